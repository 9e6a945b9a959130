/**
 * The list of spaces. It is a Ring object under a name that no space can have, and it calls nobody. Each space's Ring
 * keeps its own entry up to date in the background, so no request waits for the directory, or fails with it.
 */

import { vnodesOf } from '../../sdk/protocol/ring.ts';
import { type Log, traceOf } from '../core/log.ts';
import type { Site } from '../core/operations.ts';
import type { Remote } from '../core/remote.ts';
import { hasJob, type RingState } from './coordinator.ts';
import type { Slot, Values } from './slot.ts';

export interface SpaceInfo extends Site {
  readonly name: string;
  readonly vnodes: number;
  readonly state: 'stable' | 'moving' | 'deleting';
  /** In milliseconds. Release 1 did not record it. */
  readonly createdAt: number | null;
  /** Only with the `backups` option. `lastAt` is when the last complete one began. */
  readonly backup?: { readonly lastAt: number | null; readonly failing: boolean } | undefined;
}

export interface SpaceRange {
  readonly prefix: string;
  readonly after: string | undefined;
  readonly limit: number;
}

const KEY = 'space:';
/** How long an update may take before the alarm tries it again. */
const PATIENCE_MS = 10_000;
const MAX_RETRY_MS = 600_000;

export function directoryCalls(values: Values) {
  return {
    enter(name: string, entry: SpaceInfo | null): void {
      if (entry) values.put(KEY + name, entry);
      else values.delete(KEY + name);
    },
    /** In the order of the names' bytes. */
    spaces({ prefix, after, limit }: SpaceRange): SpaceInfo[] {
      const range = { prefix: KEY + prefix, limit, ...(after !== undefined && { startAfter: KEY + after }) };
      return [...values.list<SpaceInfo>(range)].map(([, entry]) => entry);
    },
  };
}

export type DirectoryCalls = ReturnType<typeof directoryCalls>;

/** Null for a space that has been erased. */
export function entryOf(state: RingState, backup: SpaceInfo['backup']): SpaceInfo | null {
  const { space: name, ring, resize, erased, site, createdAt = null } = state;
  if (erased !== undefined && !hasJob(state)) return null;
  const doing = resize ? 'moving' : 'stable';
  const vnodes = vnodesOf(ring).length;
  return { name, vnodes, state: erased === undefined ? doing : 'deleting', createdAt, ...site, backup };
}

export interface ListingHost {
  readonly log: Log;
  /** The entry that the directory is known to have, as JSON. */
  readonly slot: Slot<string>;
  directory(): Remote<DirectoryCalls>;
  now(): number;
}

/** One space's side of the directory. */
export class Listing {
  readonly #host: ListingHost;
  #isSending = false;
  #notBefore = 0;
  #failures = 0;

  constructor(host: ListingHost) {
    this.#host = host;
  }

  /** When to call `send`, or undefined if the directory has this entry. */
  dueAt(entry: SpaceInfo | null): number | undefined {
    if (JSON.stringify(entry) === this.#host.slot.load()) return undefined;
    return this.#isSending ? this.#host.now() + PATIENCE_MS : this.#notBefore;
  }

  /** Never throws. One update is in flight at a time, so that they arrive in order. */
  async send(space: string, entry: SpaceInfo | null): Promise<void> {
    const { log, slot, now } = this.#host;
    this.#isSending = true;
    try {
      // If the answer is lost, nobody knows which entry the directory has.
      if (slot.load()) slot.save('');
      await this.#host.directory().enter(space, entry);
      slot.save(JSON.stringify(entry));
      this.#failures = 0;
    } catch (error) {
      log('directory_failed', { space, ...traceOf(error) });
      this.#notBefore = now() + Math.min(1000 * 2 ** this.#failures++, MAX_RETRY_MS);
    }
    this.#isSending = false;
  }
}
