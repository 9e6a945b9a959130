/** The server: the Ring, the vnodes, the calls between them, and a stand-in for the Worker's routing. */

import {
  CLOSE_DELETED,
  CLOSE_UNAVAILABLE,
  HELLO_PREFIX,
  type Hello,
  type Hello2,
  type Pass,
  replicaIdOf,
  TICKET_PREFIX,
} from '../../sdk/protocol/handshake.ts';
import { encodeReply, RING } from '../../sdk/protocol/replies.ts';
import { PARTITIONS, partitionOf, type RingTable } from '../../sdk/protocol/ring.ts';
import { dispatch, type Remote, remote } from '../../server/core/remote.ts';
import type { VnodeCalls } from '../../server/vnode/calls/index.ts';
import { redirect } from '../../server/vnode/vnode.ts';
import type { Connection } from './connection.ts';
import type { Ledger } from './ledger.ts';
import { Ring } from './ring.ts';
import type { Scenario } from './scenario.ts';
import { rulesFor, SPACE, schema } from './schema.ts';
import { Injected, Vnode, type Watcher } from './vnode.ts';
import { Process, START_MS, type World } from './world.ts';

export interface Account {
  readonly id: string;
  team: string;
}

export class Cluster implements Watcher {
  readonly ring: Ring;
  readonly vnodes: Vnode[] = [];
  readonly banned = new Set<string>();
  readonly options;
  /** A vnode that has been put back in time can hold a ring under which it owns what others now do. */
  hasLostHistory = false;
  readonly #world: World;
  readonly #scenario: Scenario;
  readonly #ledger: Ledger;
  readonly #worker: Process;

  constructor(world: World, scenario: Scenario, ledger: Ledger) {
    this.#world = world;
    this.#scenario = scenario;
    this.#ledger = ledger;
    this.#worker = new Process(world, 'worker');
    this.options = { schema, rules: scenario.hasRules ? rulesFor(this.banned) : undefined, rulesVersion: 0 };
    this.ring = new Ring(world, scenario, (caller, index) => this.#remote(caller, index));
  }

  get table(): RingTable {
    return this.ring.state?.ring ?? this.ring.coordinator.table(SPACE);
  }

  get isDeleted(): boolean {
    return this.ring.state?.erased !== undefined;
  }

  ringFrame(): Uint8Array {
    return encodeReply({ type: RING, ring: this.table });
  }

  /** Does what `upgrade` in server/worker/routes/sockets.ts does, with time passing between its steps. */
  async upgrade(connection: Connection, index: number, protocols: string[], account: Account): Promise<void> {
    const world = this.#world;
    const after = (prefix: string) => protocols.find((name) => name.startsWith(prefix))?.slice(prefix.length);
    const ticket = after(TICKET_PREFIX);
    const hop = () => world.sleep(world.random.int(1, this.#scenario.latencyMs));
    try {
      await hop();
      const vnode = this.#vnode(index);
      const admission = ticket
        ? vnode.event((logic) => logic.tickets.get(ticket))
        : this.#admission(JSON.parse(Buffer.from(after(HELLO_PREFIX), 'base64url').toString()), account);
      if (!admission) throw new Injected();
      if (!vnode.event((logic) => logic.knows(admission.ring) && logic.isConfirmed)) {
        await hop();
        if (!connection.isOpenAtServer) return;
        if (this.isDeleted) return connection.server.close(CLOSE_DELETED, 'The space was deleted.');
        const { table } = this;
        if (!table.owners.includes(index)) return redirect(connection.server, table);
        await this.#remote(this.#worker, index).install(SPACE, index, table);
        await hop();
      }
      if (!connection.isOpenAtServer) return;
      vnode.event((logic) => {
        logic.isConfirmed = true;
        logic.tickets.spend(ticket);
        logic.connect(admission, () => {
          connection.peer = vnode;
          vnode.connections.push(connection);
          return connection.server;
        });
      });
    } catch (error) {
      if (!(error instanceof Injected)) throw error;
      connection.server.close(CLOSE_UNAVAILABLE, 'Try again.');
    }
  }

  /** Does what `issuePass` does. */
  pass(index: number, hello: Hello2, account: Account): Pass {
    const admission = { ...this.#admission(hello, account), protocol: 2, access: hello.access } as const;
    const ticket = this.#vnode(index).event((logic) => logic.admit(admission, !!hello.renew));
    const { expiresAt } = admission.user;
    return { ticket, lifetimeMs: expiresAt && expiresAt - START_MS - this.#world.now, guarded: [] };
  }

  #admission({ secret, ring, history }: Hello, account: Account) {
    const world = this.#world;
    const expires = this.#scenario.tokensExpire && world.isStormy;
    const expiresAt = expires ? START_MS + world.now + world.random.span(500, 20_000) : undefined;
    const user = { id: account.id, claims: { team: account.team }, expiresAt };
    return { replica: replicaIdOf(secret), user, isAdmin: false, ring, history };
  }

  bookChanged(vnode: Vnode, book): void {
    if (!this.hasLostHistory && this.table.owners[partitionOf(book.id)] !== vnode.index) {
      this.#world.fail(`${vnode.name} took a write to ${book.id}, which the Ring gives to another vnode`);
    }
    this.#ledger.observe(book);
  }

  /** Only a stored placement can make a vnode a writer, so checking at each change is checking at every step. */
  placementChanged(): void {
    if (this.hasLostHistory) return;
    const writers = Array<string | undefined>(PARTITIONS);
    for (const { placement, index, name } of this.vnodes.filter((vnode) => vnode.placement)) {
      const fenced = new Set(placement.fenced);
      for (let partition = 0; partition < PARTITIONS; partition++) {
        if (placement.ring.owners[partition] !== index || fenced.has(partition)) continue;
        if (writers[partition]) this.#world.fail(`${writers[partition]} and ${name} both write partition ${partition}`);
        writers[partition] = name;
      }
    }
  }

  #vnode(index: number): Vnode {
    for (let next = this.vnodes.length; next <= index; next++) {
      this.vnodes.push(new Vnode(this.#world, this.#scenario, next, this.options, this));
    }
    return this.vnodes[index];
  }

  #remote(caller: Process, index: number): Remote<VnodeCalls> {
    const world = this.#world;
    const hop = () => world.random.int(1, this.#scenario.latencyMs);
    return remote(async (version, name, args) => {
      const strikes = (fault: string) => world.strikes(fault, this.#scenario.rates.callFault / 2, `v${index} ${name}`);
      const deliver = async () => {
        world.note(`v${index} is called: ${name}`);
        return this.#vnode(index).event((_, calls) => dispatch(calls, version, name, args));
      };
      const deliverLate = () =>
        world.after(world.straggle(20_000), () =>
          deliver().catch((error) => error instanceof Injected || world.fail(error.stack)),
        );
      if (caller.isDead) await caller.sleep(0);
      await world.sleep(hop());
      try {
        if (strikes('call lost')) throw new Injected();
        if (strikes('call repeated later')) deliverLate();
        if (strikes('call arrives after its failure')) {
          deliverLate();
          throw new Injected();
        }
        const outcome = await deliver();
        if (strikes('result of a call lost')) throw new Injected();
        return outcome;
      } finally {
        await caller.sleep(hop());
      }
    });
  }
}
