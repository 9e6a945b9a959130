/** What a vnode knows of a document besides its state. It moves with the document, and no client is sent it. */

/** A change that took a role from a user. `was` is that role, or empty if it left none. `replica` has seen it. */
export type Removal = readonly [user: string, was: string, count: number, replica: string, time: number];

export interface Removals {
  readonly count: number;
  /** All up to this count have left `recent`. */
  readonly forgotten: number;
  /** The last of those, after the count `since`, were all this replica's. */
  readonly forgottenOf?: { readonly replica: string; readonly since: number } | undefined;
  readonly recent: readonly Removal[];
}

/** The undo, stamped `at`, of what `author` added to a counter at the stamp `undone`. */
export type TakeBack = readonly [path: string, author: string, undone: number, at: number, amount: number];

/** An amount that one replica has removed from a counter or taken back, and may have put back since. */
export interface Parcel {
  /** The digest of the counter's path. */
  readonly key: string;
  readonly replica: string;
  readonly amount: number;
  /** The replica's own additions after the first stamp, and up to the second, are part of the amount. */
  readonly own?: readonly [after: number, upTo: number] | undefined;
  /** Which of the replica's own additions are part of the amount is not known. */
  readonly isGuess?: true | undefined;
  /** The batch that has taken it out of the counter. Undefined while it is back in the replica's tally. */
  readonly heldBy?: number | undefined;
  /** The stamp at which it was last put back. */
  readonly at?: number | undefined;
  /** The batches that have put it back, and have not been undone. */
  readonly by: readonly number[];
}

export interface Parcels {
  /** The most recently moved come last. */
  readonly recent: readonly Parcel[];
  /** A replica's batches up to this stamp may have parcels that are not in `recent`. */
  readonly forgotten: readonly (readonly [replica: string, stamp: number])[];
}

export interface Notes {
  /** How many packs the document has. They are numbered from 1, and a pack's number is its generation. */
  readonly packs?: number;
  /** Some of them hold receipts. */
  readonly spilled?: boolean;
  /** How many writers they hold. One with many shares counts as several, since it unfolds to as much. */
  readonly folded?: number;
  /** The id under which folded writers are added up. */
  readonly accumulator?: string;
  /** By the digest of a path: the generation up to which its shares are cleared, and how many later ones count. */
  readonly sums?: Readonly<Record<string, readonly [cleared: number, live: number]>>;
  /** The length of the clock at which folding is next worth a look. */
  readonly foldAt?: number;
  /** How many more writers, and receipts, have come back from the packs than have newly gone there. */
  readonly writersBack?: number;
  readonly receiptsBack?: number;
  /** The packs up to this generation are of a life that ended with a delete. */
  readonly sealed?: number;
  /** The last stamp of the server's own replica in such a life. */
  readonly serverStamp?: number;
  /** The undo that has brought the document back, so that two devices that undo one delete restore it once. */
  readonly revival?: readonly [replica: string, stamp: number] | undefined;
  /** In a tombstone: the batch that deleted the document, if there are parcels. */
  readonly deletedBy?: readonly [replica: string, batch: number] | undefined;
  readonly parcels?: Parcels | undefined;
  readonly takenBack?: readonly TakeBack[] | undefined;
  /** The user who deleted this parent. */
  readonly deleter?: string | undefined;
  readonly removals?: Removals | undefined;
}

export const NO_NOTES: Notes = {};

export const decodeNotes = (text: string | null): Notes => (text ? (JSON.parse(text) as Notes) : NO_NOTES);
export const encodeNotes = (notes: Notes): string | null => (notes === NO_NOTES ? null : JSON.stringify(notes));
