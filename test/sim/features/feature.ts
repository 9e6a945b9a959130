/** What a feature may add to a run. Each seed switches a few on. */

import type { RingsyncError } from '../../../sdk/base/errors.ts';
import type { Address } from '../../../sdk/protocol/batch.ts';
import type { Item } from '../../../sdk/protocol/items.ts';
import type { LogFields } from '../../../server/core/log.ts';
import type { RingState } from '../../../server/ring/coordinator.ts';
import type { Connection } from '../connection.ts';
import type { Device, Run, Tab } from '../device.ts';
import type { Entry } from '../ledger.ts';
import type { Release } from '../releases.ts';
import type { Types } from '../schema.ts';
import type { Vnode } from '../vnode.ts';
import type { Process } from '../world.ts';

/** What is wrong, if anything is. */
export type Problem = string | undefined | false;

/** Returns false where it cannot strike. */
export type Fault = (run: Run, tab: Tab) => unknown;

export interface Reader {
  readonly id: string;
  readonly team: string;
}

export interface Feature {
  /** The fields of its collections, in that release of Ringsync and version of the app. */
  collections?(t: Types, release: Release, version: number): object | undefined;
  readonly rules?: object;
  /** Further ones for `createServer`. */
  readonly options?: object;
  /** Its own account of what its read rules keep from a user. */
  hides?(reader: Reader, collection: string, value, find: (collection: string, id: string) => unknown): boolean;
  /** What `openDb` gets as `token`. */
  token?(tab: Tab): () => Promise<string>;
  courier?(caller: Process, index: number): unknown;

  readonly faults?: Record<string, Fault>;
  /** A device has been made, and has no tab yet. */
  joined?(device: Device): void;
  /** Before each step of the storm. */
  step?(index: number): void;
  /** Something that a user does. Returns false where this tab cannot. */
  act?(tab: Tab): unknown;

  /** A vnode has committed clients' writes, and has told nobody yet. `accepted` are the new ones in the ledger. */
  committed?(vnode: Vnode, addresses: readonly Address[], accepted: readonly Entry[]): void;
  sent?(connection: Connection, item: Item & Address): void;
  ringSaved?(before: RingState | undefined, after: RingState): void;
  /** Whether its faults account for an entry in the server's log, or for an error that a tab is told of. */
  explainsLog?(event: string, fields: LogFields): boolean;
  explainsError?(error: RingsyncError): boolean;

  /** The faults have stopped. */
  calm?(): void;
  /** Time may yet put this right. */
  unsettled?(): Problem;
  verdict?(): Problem;
}
