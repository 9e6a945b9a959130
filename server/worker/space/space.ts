/** The Worker's way to one space: it finds the vnode for a call, and follows the ring when that has changed. */

import { fail } from '../../../sdk/base/errors.ts';
import type { RingTable, RingVersion } from '../../../sdk/protocol/ring.ts';
import { remoteRing, remoteVnode } from '../../core/bindings.ts';
import { Moved, type Remote } from '../../core/remote.ts';
import type { RingObjectCalls } from '../../ring/object.ts';
import type { VnodeCalls } from '../../vnode/calls/index.ts';

/** Tables that this isolate has seen, which keep the Ring off the path of requests. Vnodes catch a stale one. */
const tables = new Map<string, RingTable>();
const MAX_TABLES = 500;
/** About ten seconds in all: a handoff's pause is far shorter. */
const RETRY_DELAYS_MS = [0, 0, 25, 50, 100, 200, 400, 800, 1500, 3000, 4000];

export type VnodeCall<Result> = (vnode: Remote<VnodeCalls>, ring: RingVersion) => Promise<Result>;

/** Workers marks the failures that are worth a second try. */
export function isRetryable(error: unknown): boolean {
  const { retryable, overloaded } = (error ?? {}) as { retryable?: boolean; overloaded?: boolean };
  return retryable === true && overloaded !== true;
}

export class Space {
  readonly name: string;
  readonly env: unknown;
  readonly ring: Remote<RingObjectCalls>;

  constructor(env: unknown, name: string) {
    this.name = name;
    this.env = env;
    this.ring = remoteRing(env, name);
  }

  /** A table that may be out of date. */
  async table(): Promise<RingTable> {
    return tables.get(this.name) ?? this.refresh();
  }

  /** The Ring's own table. */
  async refresh(): Promise<RingTable> {
    tables.delete(this.name);
    const table = await this.ring.table(this.name);
    if (tables.size >= MAX_TABLES) tables.delete(tables.keys().next().value as string);
    tables.set(this.name, table);
    return table;
  }

  vnode(index: number): Remote<VnodeCalls> {
    return remoteVnode(this.env, this.name, index);
  }

  /**
   * Calls one vnode under exactly this table, which must have come from the Ring during this request. Throws
   * `Moved` if the ring has changed since.
   */
  async under<Result>(table: RingTable, index: number, call: VnodeCall<Result>): Promise<Result> {
    try {
      return await this.#call(table, index, call);
    } catch (error) {
      if (!(error instanceof Moved)) throw error;
      await this.vnode(index).install(this.name, index, table);
      return this.#call(table, index, call);
    }
  }

  /**
   * Calls the owner of a partition, waiting out a handoff. After a failure nobody knows whether the call took
   * effect, so it is tried again only if it is `repeatable`.
   */
  async atOwner<Result>(partition: number, call: VnodeCall<Result>, repeatable: boolean): Promise<Result> {
    for (const [attempt, delayMs] of RETRY_DELAYS_MS.entries()) {
      if (delayMs) await new Promise((resolve) => setTimeout(resolve, delayMs));
      const table = await (attempt ? this.refresh() : this.table());
      const index = table.owners[partition] as number;
      try {
        return await (attempt ? this.under(table, index, call) : this.#call(table, index, call));
      } catch (error) {
        if (!(error instanceof Moved || (repeatable && isRetryable(error)))) throw error;
      }
    }
    return fail('storage', 'The vnode is moving or out of reach. Try again shortly.');
  }

  #call<Result>({ id, version }: RingTable, index: number, call: VnodeCall<Result>): Promise<Result> {
    return call(this.vnode(index), { id, version });
  }
}
