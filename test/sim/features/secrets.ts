/**
 * Vaults that no user may read. The admin fills and deletes them, while users write to them blind, and create them
 * again. The seed then runs a second time, with other content in the vaults, and every frame has to be the same.
 */

import type { Run, Tab } from '../device.ts';
import { Random } from '../random.ts';
import { isInjected } from '../world.ts';
import type { Feature } from './feature.ts';

const LARGEST = Number.MAX_SAFE_INTEGER;
/** The write rule refuses every write to a hidden `locked`, and takes any to `open`. It reads only `isHidden`. */
const NAMES = ['locked', 'open'];

export function secrets({ world, scenario, cluster, app }: Run, isTwin: boolean): Feature {
  const { random } = world;
  // No other choice may come from this stream, and no secret from the run's.
  const secret = new Random(random.int(0, 2 ** 30) * 2 + Number(isTwin));
  const randomId = () => `${random.pick(scenario.groups)}/${random.pick(NAMES)}`;
  const filled = new Set<string>();
  world.frames = [];

  function content(id: string) {
    // What the admin has ever added to one counter has to stay a safe integer.
    const huge = filled.has(id) ? 7 : LARGEST - 2 ** 40;
    filled.add(id);
    const some = (fields) => Object.fromEntries(Object.entries(fields).filter(() => secret.chance(0.7)));
    // A `once` draws a token from the run's stream, so both runs set one.
    const once = { [secret.pick(['signed', 'sealed'])]: secret.token(3) };
    const others = some({
      total: secret.pick([secret.int(1, 99), huge, -huge]),
      scores: some({ a: secret.int(1, 99), b: huge }),
      seats: secret.int(0, 9),
      words: secret.token(3).repeat(secret.pick([1, 1, 2000])),
    });
    return { ...once, ...others };
  }

  /** As over HTTP. A vault that a user has made is deleted first, so that no secret joins what the user has seen. */
  function adminWrites(id: string, method: 'PUT' | 'DELETE'): void {
    const vnode = cluster.ownerOf(id);
    const send = (calls, verb: string, values?) =>
      calls.writeDocument(cluster.table, 'admin', {
        collection: 'vaults',
        id,
        method: verb,
        body: JSON.stringify(values),
      });
    const values = { ...content(id), isHidden: true };
    try {
      vnode.event((_, calls) => {
        const stored = app.read(vnode.storage.find({ collection: 'vaults', id }));
        if (stored) send(calls, 'DELETE');
        if (method === 'PUT') send(calls, 'PUT', values);
      });
      world.count(method === 'PUT' ? 'secret stored' : 'secret deleted', id);
    } catch (error) {
      if (!isInjected(error) && error.name !== 'Moved' && error.code !== 'not_found') throw error;
    }
  }

  function probe(tab: Tab): unknown {
    if (!cluster.isCurrent) return false;
    const id = randomId();
    const amount = random.pick([1, 2 ** 41, -(2 ** 41)]);
    const probes = [
      (vault) => vault.total.increment(amount),
      (vault) => vault.scores.at(random.pick(['a', 'b'])).increment(amount),
      (vault) => vault.scores.remove('a'),
      (vault) => vault.seats.increment(2),
      (vault) => vault.words.set('guess'),
      // Whether a write that the rule allows fits the document is among the things that a user may learn.
      ...(id.endsWith('locked') ? [(vault) => vault.signed.value || vault.signed.set('guess')] : []),
    ];
    const change = () => tab.db.collection('vaults').upsert(id, random.pick(probes));
    const { synced } = tab.db.transact(change, { undo: false });
    return tab.expect(`synced of ${id}`, synced, (error) => {
      world.note(`${tab.name} hears ${error?.code} ${error?.message}`);
      world.tally(error ? 'blind write refused' : 'blind write accepted');
    });
  }

  return {
    collections: (t) => ({
      vaults: {
        isHidden: t.value(false),
        total: t.counter(),
        scores: t.map(t.counter()),
        seats: t.bounded(),
        signed: t.once(),
        sealed: t.once(),
        words: t.value(''),
      },
    }),
    rules: {
      vaults: {
        read: ({ doc }) => !doc.isHidden,
        write: ({ id, before }) => !before?.isHidden || id.endsWith('open') || 'This vault is locked.',
      },
    },
    hides: (_, collection, value) => collection === 'vaults' && value.isHidden,
    step() {
      if (cluster.isCurrent && random.chance(0.3)) adminWrites(randomId(), random.chance(0.75) ? 'PUT' : 'DELETE');
    },
    act: probe,
    // Two users may sign a vault that both can read.
    explainsError: ({ code, message }) => code === 'invalid_value' && message.includes('"signed"'),
  };
}
