/** What the driver asks of a vnode, and the answer. They travel under the version of all calls (`remote.ts`). */

import type { RingVersion } from '../../../sdk/protocol/ring.ts';
import type { RowKey } from '../remote.ts';
import type { Parcel } from './items.ts';
import type { Counts, Problem } from './lines.ts';

/** Rows still to be read: after a key, and before partition `end`. It means the same in every ring. */
export interface Range {
  readonly after: RowKey;
  readonly end: number;
}

export interface Scan {
  readonly ring: RingVersion;
  readonly ranges: readonly Range[];
  readonly group: string | undefined;
  /** The request's, which applies on top of the declared one. */
  readonly where: unknown;
}

/** With neither `scan` nor `parcels`, the vnode goes on with what it has begun. */
export interface Task {
  readonly segment: number;
  readonly scan?: Scan;
  readonly parcels?: readonly Parcel[];
  /** Nothing more will come for this segment, so a reduce can emit. */
  readonly last?: boolean;
}

export interface Step extends Task {
  readonly run: string;
  readonly pipeline: string;
  readonly signature: string;
  readonly vnode: number;
  /** Grows with each step of a run. A retry has the same. */
  readonly sequence: number;
  /** The step after which the vnode said that it holds something; 0 if it holds nothing. */
  readonly holdsSince: number;
  /** The owners of the ring that the run began with. Keys stay with them through a resize. */
  readonly homes: readonly number[];
  readonly batchSize: number;
  readonly failuresAllowed: number;
}

export interface Reply {
  /** `result` and `log` lines, ready for the caller. */
  readonly lines: Uint8Array;
  readonly results: number;
  /** For the next segment. */
  readonly parcels: readonly (readonly [vnode: number, parcel: Parcel])[];
  /** What is left of a scan. */
  readonly ranges: readonly Range[] | undefined;
  /** This batch's figures: each stage's, then the source's. */
  readonly counts: readonly Counts[];
  /** The batch filled up before the segment was through what it has been given. */
  readonly unfinished: boolean;
  /** The vnode has something of the run in memory that it could not make again. */
  readonly holds: boolean;
  /** The last failure, and whether it ends the run whatever is allowed. */
  readonly problem: Problem | undefined;
  readonly fatal: boolean;
}

/** The vnode was restarted, and what it held is gone. */
export const LOST = 'lost';
