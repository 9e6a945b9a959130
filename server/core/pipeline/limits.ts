/** What bounds a run. Work is bounded by counts and bytes, since a vnode's clock stands still while it computes. */

const MB = 1024 * 1024;

export const DEFAULT_BATCH_SIZE = 1000;
export const MAX_BATCH_SIZE = 10_000;
/** A batch also ends once its flatMaps have made this many times its size. */
export const FAN_OUT = 10;
export const BATCH_READ_BYTES = 4 * MB;
export const BATCH_OUTPUT_BYTES = MB;
/** For items that wait in the Worker for one keyed stage, over all vnodes. */
export const QUEUE_BYTES = 4 * MB;

/** Twice a document, which is larger as JSON than as it is stored. */
export const MAX_ITEM_BYTES = 2 * MB;
export const MAX_ITEM_DEPTH = 64;
export const MAX_KEY_BYTES = 4096;
export const MAX_LOG_LENGTH = 1000;
/** Far enough below the 32 MiB of one call's payload. */
export const MAX_REPLY_BYTES = 12 * MB;
/** For all runs on one vnode. An isolate has 128 MB, and may hold several vnodes. */
export const MAX_REDUCE_BYTES = 32 * MB;
export const MAX_REQUEST_BYTES = 4 * MB;
export const MAX_ACTIVE_RUNS = 16;

/** What one invocation of a Worker may make on the free plan. */
export const DEFAULT_SUBREQUESTS = 1000;
/** Twice the CPU time that a vnode may spend on one call. */
export const CALL_TIMEOUT_MS = 60_000;
export const READER_TIMEOUT_MS = 300_000;
/** An object that is left alone for ten seconds hibernates, and loses what it holds in memory. */
export const KEEP_ALIVE_MS = 4000;
/** A run that has not been heard of for this long has lost its Worker. */
export const LEASE_MS = 60_000;
