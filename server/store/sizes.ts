import { ORDINARY_FRAME_BYTES } from '../../sdk/protocol/requests.ts';

/** Where a vnode folds, and where it breaks long work off. The simulator gives small ones, to get there in few writes. */
export const SIZES = {
  /** Twice this many writers start a fold, and the latest this many stay. Even. */
  keptWriters: 32,
  /** Of one page. */
  migratedRows: 500,
  erasedRows: 2000,
  handedRows: 1000,
  /** Of the pages that answer one frame. */
  pulledBytes: ORDINARY_FRAME_BYTES,
  /** Past this, the rest of a frame's batches wait while other sockets are served. The unit is about a nanosecond. */
  sliceWork: 30_000_000,
  /** After this many sockets were told of a change, the next changes are gathered. */
  crowdSockets: 200,
};

export type Sizes = Readonly<typeof SIZES>;
