/** One collection's documents in memory: what a vnode has confirmed, and the writes that wait on top of it. */

import { apply, type Delta, type Op, refit } from '../../crdt/apply.ts';
import { type Doc, type Dot, EMPTY, exists, NONE } from '../../crdt/document.ts';
import { tombstone } from '../../crdt/merge.ts';
import type { Address, Batch, Write } from '../../protocol/batch.ts';
import { groupOf } from '../../protocol/ring.ts';
import { type Decode, unpackDocuments } from './pages.ts';
import { Shelf, type ShelvedPage } from './shelf.ts';

export const UNSAVED = 0;
export const SAVED = 1;
export const ACCEPTED = 2;
export const DROPPED = 3;
export type Stage = typeof UNSAVED | typeof SAVED | typeof ACCEPTED | typeof DROPPED;

/** A page of a snapshot, while it stands in for the operations of its batches. */
export interface ShelvedOps {
  readonly bytes: Uint8Array;
  /** How many batches it holds, and the first one's `former` at the time. */
  readonly size: number;
  readonly former: Batch['former'];
  /** Gives each of its writes its operations back. */
  restore(): void;
}

export class PendingWrite implements Write, Delta {
  declare readonly slot: Slot;
  declare replica: string;
  declare stamp: number;
  declare readonly seen: readonly Dot[];
  /** As for a batch. */
  declare former: Batch['former'];
  declare stage: Stage;
  /** Its batch, if that is a link of a chain. */
  declare link: (Batch & { readonly writer: string }) | undefined;
  declare held: readonly Op[] | ShelvedOps;

  constructor(
    slot: Slot,
    replica: string,
    { stamp, seen, ops }: Omit<Delta, 'replica'>,
    former: Batch['former'],
    stage: Stage,
  ) {
    this.slot = slot;
    this.replica = replica;
    this.stamp = stamp;
    this.seen = seen;
    this.former = former;
    this.stage = stage;
    this.link = undefined;
    this.held = ops;
  }

  get collection(): string {
    return this.slot.table.name;
  }

  get id(): string {
    return this.slot.id;
  }

  get shelved(): ShelvedOps | undefined {
    return Array.isArray(this.held) ? undefined : (this.held as ShelvedOps);
  }

  get ops(): readonly Op[] {
    this.shelved?.restore();
    return this.held as readonly Op[];
  }
}

/** An update of a document that is gone leaves nothing, as on the vnode. A later upsert would bring it to light. */
export function applyPending(doc: Doc, write: Delta & Pick<Batch, 'former'>): Doc {
  const next = apply(doc, write.former ? refit(doc, write, write.former) : write);
  return exists(next) ? next : tombstone(next);
}

/** A write and what it was made on. It stands for the document after that write, until somebody looks. */
export interface Unapplied {
  readonly write: PendingWrite;
  before: View;
}

export type View = Doc | Unapplied;

/** With `keeps`, each write on the way is left with its document, for a caller that will ask for those too. */
export function docOf(view: View, keeps = false): Doc {
  const chain: Unapplied[] = [];
  for (; 'write' in view; view = view.before) chain.push(view);
  return chain.reduceRight((doc, link) => {
    if (keeps) link.before = doc;
    return applyPending(doc, link.write);
  }, view);
}

/** In place of a revision: the vnode has lost history, and may or may not still have this document. */
export const SUSPECT = -1;

/** One document. */
export class Slot implements Address {
  readonly table: Table;
  readonly id: string;
  confirmed: Doc = EMPTY;
  /** Of `confirmed`; 0 if there is none. */
  revision = 0;
  /** The last scan from zero that had begun when a vnode last vouched for it. */
  pass = 0;
  pending: readonly PendingWrite[] = NONE;
  /** `confirmed` with `pending` applied, or undefined until somebody asks. */
  knownView: View | undefined = EMPTY;
  /**
   * The view can surely grow by this many bytes. While it is above 0 the document exists, this tab wrote it last, and
   * that write has no `former`. So a write that does not read the document need not look at it.
   */
  room = 0;
  /** For the reading layer: how the document last read, and whether it has not changed since. */
  value: unknown;
  isRead = false;
  /** Whether it is in its table's `changed`. */
  isChanged = false;

  constructor(table: Table, id: string) {
    this.table = table;
    this.id = id;
  }

  get collection(): string {
    return this.table.name;
  }

  get view(): Doc {
    const known = this.knownView;
    const doc = !known ? this.pending.reduce(applyPending, this.confirmed) : 'write' in known ? docOf(known) : known;
    this.knownView = doc;
    return doc;
  }

  /** As `view`, for one look. That of a new document is as large as its write, and quickly made again. */
  get passingView(): Doc {
    const { knownView, pending } = this;
    const isNew = this.confirmed === EMPTY && pending.length === 1 && (!knownView || 'write' in knownView);
    return isNew ? applyPending(EMPTY, pending[0] as PendingWrite) : this.view;
  }

  get exists(): boolean {
    return this.room > 0 || exists(this.view);
  }

  /** Whether the outbox holds a write to it. Unlike `pending`, this is the same in every tab. */
  get isInOutbox(): boolean {
    return this.pending.some((write) => write.stage === SAVED);
  }

  /** The writes that the frame being folded has accepted. `confirmed` may not have them yet. */
  get accepted(): PendingWrite[] {
    return this.pending.filter((write) => write.stage === ACCEPTED);
  }

  addPending(write: PendingWrite): void {
    const pending = this.pending as PendingWrite[];
    if (pending.length === 0) this.pending = [write];
    else if (write.stage === UNSAVED) pending.push(write);
    else pending.splice(pending.findLastIndex((other) => other.stage !== UNSAVED) + 1, 0, write);
  }

  /** Forgets the writes that have had their answer. */
  prunePending(): void {
    const left = this.pending.filter((write) => write.stage < ACCEPTED);
    this.pending = left.length > 0 ? left : NONE;
  }

  /** Call after changing `confirmed` or `pending`, with the new view if it is known. */
  changed(view?: View): void {
    this.knownView = view;
    this.isRead = false;
    if (!view) this.room = 0;
    this.table.version++;
    if (!this.isChanged) this.table.changed.push(this);
    this.isChanged = true;
  }
}

type KeyOf = (id: string) => string;

/** Takes in the stored outbox's writes to a collection, or to the group of one id. */
type LoadWrites = (collection: string, id?: string) => void;

/** A slot is complete when it is handed out. Until then its document and its writes may be bytes of a snapshot. */
export class Table {
  readonly name: string;
  readonly slots = {
    get: (id: string): Slot | undefined => {
      this.shelf?.load(id);
      this.#loadWrites(this.name, id);
      return this.decoded.get(id);
    },
    /** Decodes the whole collection. */
    values: (): Iterable<Slot> => {
      this.shelf?.loadAll();
      this.shelf = undefined;
      this.#loadWrites(this.name);
      return this.decoded.values();
    },
  };
  /** The slots so far. Those that nobody has asked for may lack their pending writes. */
  readonly decoded = new Map<string, Slot>();
  shelf: Shelf | undefined;
  /** Since the reading layer last looked. */
  readonly changed: Slot[] = [];
  /** Rises with every change. */
  version = 0;
  readonly #indexes = new Map<KeyOf, Map<string, Set<string>>>();
  readonly #loadWrites: LoadWrites;

  constructor(name: string, loadWrites: LoadWrites) {
    this.name = name;
    this.#loadWrites = loadWrites;
  }

  /** Decodes the whole collection. */
  get size(): number {
    this.slots.values();
    return this.decoded.size;
  }

  /** Decoding a page is no change: nobody can have seen its documents missing. */
  shelve(pages: readonly ShelvedPage[], decode: Decode): void {
    this.shelf = new Shelf(pages, (page) => {
      for (const { id, doc, revision, pass } of decode(page, unpackDocuments)) {
        const slot = this.#add(id);
        slot.confirmed = doc;
        slot.revision = revision;
        slot.pass = pass;
        slot.knownView = doc;
      }
    });
  }

  slot(id: string): Slot {
    return this.slots.get(id) ?? this.#add(id);
  }

  /** The ids of the confirmed documents, without decoding any. */
  *confirmedIds(): Generator<string> {
    for (const { id, revision } of this.decoded.values()) if (revision) yield id;
    yield* this.shelf?.ids() ?? NONE;
  }

  /** The slots whose ids give `key`. The index for a `keyOf` is built when it is first needed. */
  where(keyOf: KeyOf, key: string): Slot[] {
    const isGroup = keyOf === groupOf;
    if (isGroup) {
      this.slots.get(key);
      // The rest of a group lies together, and `0` is the character after `/`.
      this.shelf?.load(`${key}/`, `${key}0`);
    } else this.#loadWrites(this.name);
    let index = this.#indexes.get(keyOf);
    if (!index) {
      index = new Map();
      this.#indexes.set(keyOf, index);
      for (const id of this.decoded.keys()) enter(index, keyOf(id), id);
      if (!isGroup) for (const id of this.shelf?.ids() ?? NONE) enter(index, keyOf(id), id);
    }
    return Array.from(index.get(key) ?? NONE, (id) => this.slot(id));
  }

  /** Starts a new round of changes, and lets go of the slots that hold nothing: a replica keeps no tombstones. */
  forgetChanges(): void {
    for (let slot = this.changed.pop(); slot; slot = this.changed.pop()) {
      slot.isChanged = false;
      if (slot.confirmed !== EMPTY || slot.pending.length > 0) continue;
      this.decoded.delete(slot.id);
      for (const [keyOf, index] of this.#indexes) {
        const peers = index.get(keyOf(slot.id));
        if (peers?.delete(slot.id) && peers.size === 0) index.delete(keyOf(slot.id));
      }
    }
  }

  #add(id: string): Slot {
    const slot = new Slot(this, id);
    this.decoded.set(id, slot);
    if (this.#indexes.size > 0) for (const [keyOf, index] of this.#indexes) enter(index, keyOf(id), id);
    return slot;
  }
}

function enter(index: Map<string, Set<string>>, key: string, id: string): void {
  index.set(key, (index.get(key) ?? new Set<string>()).add(id));
}
