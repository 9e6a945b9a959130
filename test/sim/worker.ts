/** Stands in for server/worker/routes/handshake.ts and sockets.ts, with time passing between their steps. */

import { fail } from '../../sdk/base/errors.ts';
import {
  CLOSE_DELETED,
  CLOSE_OUTDATED,
  CLOSE_UNAUTHORIZED,
  CLOSE_UNAVAILABLE,
  HELLO_PREFIX,
  type Hello2,
  type Pass,
  replicaIdOf,
  TICKET_PREFIX,
} from '../../sdk/protocol/handshake.ts';
import { encodeReply, RING } from '../../sdk/protocol/replies.ts';
import type { RingTable } from '../../sdk/protocol/ring.ts';
import { Moved } from '../../server/core/remote.ts';
import { CHECKED, UNCHECKED } from '../../server/vnode/sync/confirmation.ts';
import { type Admission, redirect } from '../../server/vnode/vnode.ts';
import type { Connection } from './connection.ts';
import type { Account, Run } from './device.ts';
import { SPACE } from './schema.ts';
import type { Vnode } from './vnode.ts';
import { Injected, isInjected, Process, START_MS } from './world.ts';

const CLOSE_CODES = { unauthorized: CLOSE_UNAUTHORIZED, not_found: CLOSE_DELETED, outdated: CLOSE_OUTDATED };

function closingFor(error): { close: number; reason: string } {
  if (!CLOSE_CODES[error.code] && !isInjected(error)) throw error;
  return { close: CLOSE_CODES[error.code] ?? CLOSE_UNAVAILABLE, reason: error.message };
}

export class Worker extends Process {
  readonly #run: Run;

  constructor(run: Run) {
    super(run.world, 'worker');
    this.#run = run;
  }

  hop(): Promise<void> {
    return this.sleep(this.world.random.int(1, this.#run.scenario.latencyMs));
  }

  /** The Ring's own. */
  table(): RingTable {
    const { id, version, owners } = this.#run.cluster.ring.call((calls) => calls.table(SPACE));
    return { id, version, owners };
  }

  ringFrame(): Uint8Array {
    return encodeReply({ type: RING, ring: this.table() });
  }

  /** Undefined from release 1, which has no such route. */
  pass(index: number, hello: Hello2, account: Account, pulledBytes?: number): Pass | undefined {
    const { world, cluster, app } = this.#run;
    if (cluster.release === 1) return undefined;
    try {
      const admission = { ...this.#admission(hello, account), protocol: 2, access: hello.access, pulledBytes } as const;
      // The real one asks the Ring only when its table is a minute old.
      if (cluster.isDeleted && world.random.chance(0.5)) this.table();
      const vnode = cluster.vnode(index);
      if (vnode.release === 1) throw new Injected();
      const ticket = vnode.event((_, calls) => calls.admit(admission, !!hello.renew));
      if (ticket === true) this.#renewed(vnode, admission);
      const { expiresAt } = admission.user;
      const guarded = Object.entries(app.options(2).rules).flatMap(([name, { read, members, parent }]) =>
        read || members || parent ? [[name, !read] as const] : [],
      );
      return { ticket, lifetimeMs: expiresAt && expiresAt - START_MS - world.now, guarded };
    } catch (error) {
      return closingFor(error);
    }
  }

  async upgrade(connection: Connection, index: number, protocols: string[], account: Account): Promise<void> {
    const { cluster } = this.#run;
    const after = (prefix: string) => protocols.find((name) => name.startsWith(prefix))?.slice(prefix.length);
    try {
      await this.hop();
      const hello = after(HELLO_PREFIX) && JSON.parse(Buffer.from(after(HELLO_PREFIX), 'base64url').toString());
      const proof = hello ? this.#admission(hello, account) : after(TICKET_PREFIX);
      const send = (checked?: string) => this.#fetch(cluster.vnode(index), connection, proof, checked);
      const restarted = () => connection.server.close(CLOSE_UNAVAILABLE, 'The vnode has just restarted.');
      const asked = send();
      if (!asked) return;
      await this.hop();
      try {
        const table = this.table();
        if (!table.owners.includes(index))
          return void (connection.isOpenAtServer && redirect(connection.server, table));
        await cluster.remoteVnode(this, index).install(SPACE, index, table, asked.challenge);
        await this.hop();
        if (send(CHECKED)) restarted();
      } catch (error) {
        if (error instanceof Moved) restarted();
        else if (!isInjected(error) || send(UNCHECKED)) throw error;
      }
    } catch (error) {
      const { close, reason } = closingFor(error);
      connection.server.close(close, reason);
    }
  }

  /** Does what `fetch` in server/vnode/object.ts does. Returns something if the vnode asks for the Ring's table. */
  #fetch(vnode: Vnode, connection: Connection, proof: Admission | string, checked: string | undefined) {
    if (!connection.isOpenAtServer) return undefined;
    return vnode.event((logic) => {
      const offered = typeof proof === 'string' ? logic.tickets?.get(proof) : proof;
      if (!offered) throw new Injected();
      const admission =
        vnode.release === 1
          ? (logic.knows(offered.ring) || checked === CHECKED) && offered
          : logic.screen(offered, checked);
      if (!admission) return { challenge: logic.challenge };
      if (checked === UNCHECKED) this.world.count('admitted without the Ring', connection.name);
      if (typeof proof === 'string') logic.tickets.spend(proof);
      this.world.tally(`protocol ${admission.protocol ?? 1} with release ${vnode.release}`);
      logic.connect(admission, () => {
        connection.accept(vnode, admission, checked === UNCHECKED);
        return connection.server;
      });
      return undefined;
    });
  }

  #renewed(vnode: Vnode, { replica, user }: Admission): void {
    const own = vnode.connections.filter((connection) => connection.isOpenAtServer && connection.replica === replica);
    // The answer does not say which of several sockets took the token.
    for (const connection of own) connection.users = own.length > 1 ? [...connection.users, user] : [user];
    this.world.count('token renewed on an open socket', user.id);
  }

  #admission({ secret, token, ring, history, version = 0 }: Hello2, account: Account): Admission {
    const { generation, expiresAt, claims } = JSON.parse(token);
    if (version < this.#run.app.minVersion) fail('outdated', 'Reload or update the app.');
    if (generation < account.validFrom || expiresAt <= START_MS + this.world.now) {
      fail('unauthorized', 'The token is no longer valid.');
    }
    return { replica: replicaIdOf(secret), user: { id: account.id, claims, expiresAt }, isAdmin: false, ring, history };
  }
}
