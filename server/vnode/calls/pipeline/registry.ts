/**
 * A space's active runs. Requests land in any isolate of the Worker, so the list is in the memory of one vnode that
 * every ring has. Drivers check in regularly, which rebuilds it after an eviction and tells them of a cancellation.
 */

import { fail } from '../../../../sdk/base/errors.ts';
import { LEASE_MS, MAX_ACTIVE_RUNS } from '../../../core/pipeline/limits.ts';
import type { ActiveRun } from '../../../core/pipeline/lines.ts';

export const REGISTRY_VNODE = 0;

export type RunStatus = Omit<ActiveRun, 'cancelled'>;

export class Registry {
  readonly #runs = new Map<string, { status: RunStatus; cancelled: boolean; heardAt: number }>();

  start(status: RunStatus): void {
    if (this.list().filter(({ id }) => id !== status.id).length >= MAX_ACTIVE_RUNS) {
      fail('conflict', `The space is at the limit of ${MAX_ACTIVE_RUNS} active runs. Wait for one, or cancel it.`);
    }
    this.checkIn(status);
  }

  /** Says whether the run has been cancelled. */
  checkIn(status: RunStatus): boolean {
    const cancelled = this.#runs.get(status.id)?.cancelled ?? false;
    this.#runs.set(status.id, { status, cancelled, heardAt: Date.now() });
    return cancelled;
  }

  /** Says whether the run had been cancelled. */
  end(id: string): boolean {
    const cancelled = this.#runs.get(id)?.cancelled ?? false;
    this.#runs.delete(id);
    return cancelled;
  }

  /** False if there is no such run. */
  cancel(id: string): boolean {
    this.#sweep();
    const run = this.#runs.get(id);
    if (run) run.cancelled = true;
    return run !== undefined;
  }

  list(): ActiveRun[] {
    this.#sweep();
    return [...this.#runs.values()].map(({ status, cancelled }) => ({ ...status, cancelled }));
  }

  #sweep(): void {
    for (const [id, { heardAt }] of this.#runs) if (Date.now() - heardAt > LEASE_MS) this.#runs.delete(id);
  }
}
