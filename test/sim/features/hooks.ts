/**
 * A hook on books that fails at random, before or after it counts the write in a tally of another group. It passes
 * its `key`, so each write has to be counted once, whatever happens to vnodes, couriers and calls.
 */

import { fail } from '../../../sdk/base/errors.ts';
import { ADMIN } from '../../../server/core/policy.ts';
import { dispatch, Moved } from '../../../server/core/remote.ts';
import { createBackend } from '../../../server/worker/backend/client.ts';
import { Courier } from '../../../server/worker/backend/courier.ts';
import type { Run } from '../device.ts';
import { SPACE } from '../schema.ts';
import { Injected, isInjected, Process, START_MS } from '../world.ts';
import type { Feature, Problem } from './feature.ts';

const RETRY_DELAYS_MS = [0, 0, 25, 100, 400, 1500, 4000];

/** Does what `atOwner` in server/worker/space/space.ts does. */
function spaceFor({ cluster, worker }: Run, process: Process) {
  let table;
  async function atOwner(partition: number, call, repeatable: boolean) {
    let challenge: string | undefined;
    for (const [attempt, delayMs] of RETRY_DELAYS_MS.entries()) {
      await process.sleep(delayMs);
      const source = table && attempt === 0 ? 'cache' : 'ring';
      if (source === 'ring') table = worker.table();
      const used = table;
      const index = used.owners[partition];
      const vnode = cluster.remoteVnode(process, index);
      const ask = () => call(vnode, { id: used.id, version: used.version, source, challenge });
      try {
        return await ask().catch(async (error) => {
          if (!(error instanceof Moved && source === 'ring')) throw error;
          await vnode.install(SPACE, index, used, challenge);
          return ask();
        });
      } catch (error) {
        if (error instanceof Moved) challenge = error.challenge;
        if (!(error instanceof Moved || (repeatable && error instanceof Injected))) throw error;
      }
    }
    return fail('storage', 'The vnode is moving or out of reach.');
  }
  return { name: SPACE, atOwner };
}

export function hooks(run: Run): Feature {
  const { world, cluster, app } = run;
  const { random } = world;
  const failureRate = random.pick([0.05, 0.3]);
  const tallies = [random.token(3), random.token(3)];
  const couriers = new Map<number, { courier: Courier; process: Process }>();
  /** By book, the writes that owe an event, in the order in which they were accepted. */
  const owed = new Map<string, string[]>();
  const finished = new Set<string>();
  const keys = new Map<string, string>();
  const tallyOf = (name: string) => tallies[Number(name.slice(2, -1)) % tallies.length];

  async function hook({ key, id, before, after, db }): Promise<void> {
    const names = Object.keys(after.marks).filter((name) => !before?.marks[name]);
    const [name] = names;
    const mayFail = (when: string) => {
      if (world.strikes(`hook fails ${when}`, failureRate, name)) throw new Injected();
    };
    world.count('hook runs', name);
    if (!cluster.hasLostHistory) {
      const order = owed.get(id) ?? [];
      const skipped = order.slice(0, order.indexOf(name)).find((earlier) => !finished.has(earlier));
      if (names.length !== 1 || !order.includes(name))
        world.fail(`a hook was told of [${names}] as one write to ${id}`);
      if (skipped) world.fail(`the hook ran for ${name} before it had finished for ${skipped}`);
      if ((keys.get(name) ?? key) !== key) world.fail(`the key of ${name} changed between two tries`);
    }
    keys.set(name, key);
    mayFail('before its write');
    const count = (tally) => tally.marks.at(name).increment();
    await db
      .collection('tallies')
      .upsert(tallyOf(name), count, { idempotencyKey: key })
      .catch((error) => {
        if (!isInjected(error) && !['not_found', 'closed'].includes(error.code))
          world.fail(`a hook got ${error.stack}`);
        throw error;
      });
    mayFail('after its write');
    finished.add(name);
  }

  function courierAt(index: number) {
    if (!couriers.has(index)) {
      const process = new Process(world, `courier ${index}`);
      const options = app.options(2);
      const space = spaceFor(run, process);
      const clock = {
        now: () => START_MS + world.now,
        after: (delayMs, task) => process.after(delayMs, task),
        token: (length) => random.token(length),
        random: () => random.next(),
      };
      const equip = (_, cause) => ({ env: {}, db: createBackend({ options, space, actor: ADMIN, clock, cause }) });
      couriers.set(index, {
        process,
        courier: new Courier({ clock, equip, log: (event) => world.tally(event) }, options),
      });
    }
    return couriers.get(index);
  }

  function miscounted(): Problem {
    if (cluster.hasLostHistory) return undefined;
    const counts = Object.assign({}, ...tallies.map((id) => cluster.read('tallies', id)?.marks));
    const wrong = [...owed.values()].flat().find((name) => counts[name] !== 1);
    return wrong && `hooks have counted ${wrong} ${counts[wrong] ?? 0} times`;
  }

  function undelivered(): Problem {
    const waits = ({ storage }) =>
      storage.has('hook_events') && storage.sql.exec('SELECT 1 FROM hook_events').length > 0;
    // One that was put back in time may hold events of what it no longer owns, until it is contacted.
    const vnode = !cluster.hasLostHistory && cluster.vnodes.find(waits);
    return vnode && `${vnode.name} still holds events`;
  }

  return {
    collections: (t) => ({ tallies: { marks: t.map(t.counter()) } }),
    options: { on: { books: hook } },
    courier: (caller, index) =>
      cluster.remote(caller, `courier ${index}`, 2, (...call) => {
        const { courier, process } = courierAt(index);
        const { promise, resolve, reject } = Promise.withResolvers();
        process.onDeath.add(() => reject(new Injected()));
        dispatch({ runHooks: (...args) => courier.runHooks(...args) }, ...call).then(resolve, reject);
        return promise;
      }),
    faults: {
      'courier killed'() {
        const index = random.pick([...couriers.keys()]);
        couriers.get(index)?.process.kill();
        return couriers.delete(index);
      },
    },
    committed(vnode, _, accepted) {
      for (const { group, name } of vnode.release === 2 ? accepted : [])
        owed.set(group, [...(owed.get(group) ?? []), name]);
    },
    unsettled: () => undelivered() || miscounted(),
  };
}
