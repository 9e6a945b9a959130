/** The Worker's way to one space: it finds the vnode for a call, and follows the ring when that has changed. */

import { fail, RingsyncError } from '../../../sdk/base/errors.ts';
import type { RingTable, RingVersion } from '../../../sdk/protocol/ring.ts';
import { namespace, ringStub, through, vnodeStub } from '../../core/bindings.ts';
import { type OperationsOptions, type Site, siteFor } from '../../core/operations.ts';
import { Moved, type Remote } from '../../core/remote.ts';
import type { Located } from '../../ring/coordinator.ts';
import type { RingObjectCalls } from '../../ring/object.ts';
import type { VnodeCalls } from '../../vnode/calls/index.ts';

interface Known {
  readonly table: RingTable;
  readonly site: Site;
  /** From then on the Ring is asked again, which is also what takes up a job of its that has stalled. */
  staleAt: number;
}

/** A vnode that may have been restored trusts only a table that has just come from the Ring. */
type Source = 'cache' | 'ring' | undefined;

/** Tables that this isolate has seen, which keep the Ring off the path of requests. Vnodes catch a stale one. */
const tablesByBinding = new WeakMap<object, Map<string, Known>>();
const MAX_TABLES = 500;
const FRESH_MS = 60_000;
const FRESH_WHILE_MOVING_MS = 2000;
/** About ten seconds in all: a handoff's pause is far shorter. */
const RETRY_DELAYS_MS = [0, 0, 25, 50, 100, 200, 400, 800, 1500, 3000, 4000];

export type VnodeCall<Result> = (vnode: Remote<VnodeCalls>, ring: RingVersion) => Promise<Result>;

/** Workers marks the failures that are worth a second try. */
export function isRetryable(error: unknown): boolean {
  const { retryable, overloaded } = (error ?? {}) as { retryable?: boolean; overloaded?: boolean };
  return retryable === true && overloaded !== true;
}

const isGone = (error: unknown): boolean => error instanceof RingsyncError && error.code === 'not_found';

export class Space {
  readonly name: string;
  readonly env: unknown;
  readonly ring: Remote<RingObjectCalls>;
  readonly #options: OperationsOptions;
  #site: Site | undefined;

  /** Without `options` everything is found all the same, but a first contact may miss the location hint. */
  constructor(env: unknown, name: string, options: OperationsOptions = {}) {
    this.name = name;
    this.env = env;
    this.#options = options;
    this.ring = through(() => ringStub(env, name, { locationHint: this.#whereabouts().locationHint }));
  }

  /** A table that may be out of date. */
  async table(): Promise<RingTable> {
    return (await this.#lookUp()).table;
  }

  /** The Ring's own table. The first call for a name creates its space. */
  refresh(): Promise<RingTable> {
    return this.#learn(this.ring.table(this.name));
  }

  /** The same, but a space that does not exist is `not_found`, and is not created. */
  existing(): Promise<RingTable> {
    return this.#learn(this.ring.existing(this.name));
  }

  /** Has the next request ask the Ring. */
  expire(): void {
    const known = this.#tables.get(this.name);
    if (known) known.staleAt = 0;
  }

  stub(index: number): DurableObjectStub {
    return vnodeStub(this.env, this.name, index, this.#whereabouts());
  }

  vnode(index: number): Remote<VnodeCalls> {
    return through(() => this.stub(index));
  }

  /**
   * Calls one vnode under exactly this table, which must have come from the Ring during this request. Throws
   * `Moved` if the ring has changed since. `challenge` is one that the vnode gave before the Ring was asked.
   */
  async under<Result>(table: RingTable, index: number, call: VnodeCall<Result>, challenge?: string): Promise<Result> {
    try {
      return await this.#call(table, index, call, 'ring', challenge);
    } catch (error) {
      if (!(error instanceof Moved)) throw error;
      await this.vnode(index).install(this.name, index, table, challenge);
      return this.#call(table, index, call, 'ring');
    }
  }

  /**
   * Calls the owner of a partition, waiting out a handoff. After a failure nobody knows whether the call took
   * effect, so it is tried again only if it is `repeatable`.
   */
  async atOwner<Result>(partition: number, call: VnodeCall<Result>, repeatable: boolean): Promise<Result> {
    let challenge: string | undefined;
    for (const [attempt, delayMs] of RETRY_DELAYS_MS.entries()) {
      if (delayMs) await new Promise((resolve) => setTimeout(resolve, delayMs));
      const { table, source, failure } = await this.#lookUp(attempt > 0);
      const index = table.owners[partition] as number;
      try {
        return await (source === 'ring'
          ? this.under(table, index, call, challenge)
          : this.#call(table, index, call, source));
      } catch (error) {
        if (error instanceof Moved) challenge = error.challenge;
        if (error instanceof Moved && failure && !isRetryable(failure)) throw failure;
        if (!(error instanceof Moved || (repeatable && isRetryable(error)))) throw error;
      }
    }
    return fail('storage', 'The vnode is moving or out of reach. Try again shortly.');
  }

  /** Several test servers may share a process, and the names of their spaces. */
  get #tables(): Map<string, Known> {
    const binding = namespace(this.env, 'RING');
    const tables = tablesByBinding.get(binding) ?? new Map();
    tablesByBinding.set(binding, tables);
    return tables;
  }

  /** While the Ring fails, the last table that it gave goes on serving. */
  async #lookUp(mustAsk = false): Promise<{ table: RingTable; source: Source; failure?: unknown }> {
    const known = this.#tables.get(this.name);
    if (known) {
      this.#site = known.site;
      if (!mustAsk && Date.now() < known.staleAt) return { table: known.table, source: 'cache' };
      // One request asks, and the others do not wait for it.
      known.staleAt = Date.now() + FRESH_WHILE_MOVING_MS;
    }
    try {
      return { table: await this.refresh(), source: 'ring' };
    } catch (failure) {
      if (!known || isGone(failure)) throw failure;
      return { table: known.table, source: undefined, failure };
    }
  }

  async #learn(answer: Promise<Located>): Promise<RingTable> {
    try {
      const { site = {}, isMoving, ...table } = await answer;
      this.#tables.delete(this.name);
      if (this.#tables.size >= MAX_TABLES) this.#tables.delete(this.#tables.keys().next().value as string);
      this.#tables.set(this.name, { table, site, staleAt: Date.now() + (isMoving ? FRESH_WHILE_MOVING_MS : FRESH_MS) });
      this.#site = site;
      return table;
    } catch (error) {
      if (isGone(error)) this.#tables.delete(this.name);
      throw error;
    }
  }

  /**
   * Until the Ring has said where the space is, the option serves as a guess. A wrong one reaches a vnode that knows
   * no ring, which sends its caller to the Ring.
   */
  #whereabouts(): Site {
    try {
      return this.#site ?? this.#tables.get(this.name)?.site ?? siteFor(this.#options, this.name, this.env) ?? {};
    } catch {
      // The Ring reports this if the space is new. Otherwise the option does not matter.
      return {};
    }
  }

  #call<Result>(
    { id, version }: RingTable,
    index: number,
    call: VnodeCall<Result>,
    source: Source,
    challenge?: string,
  ): Promise<Result> {
    return call(this.vnode(index), { id, version, ...(source && { source }), ...(challenge && { challenge }) });
  }
}
