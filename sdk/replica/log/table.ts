/** One collection's documents in memory: what a vnode has confirmed, and the writes that wait on top of it. */

import { apply, type Delta, refit } from '../../crdt/apply.ts';
import { type Doc, EMPTY, NONE } from '../../crdt/document.ts';
import type { Address, Batch, Write } from '../../protocol/batch.ts';

export const UNSAVED = 0;
export const SAVED = 1;
export const ACCEPTED = 2;
export const DROPPED = 3;
export type Stage = typeof UNSAVED | typeof SAVED | typeof ACCEPTED | typeof DROPPED;

export interface PendingWrite extends Write, Delta {
  stamp: number;
  replica: string;
  readonly slot: Slot;
  /** As for a batch. */
  former: Batch['former'];
  stage: Stage;
  /** Its batch, if that is a link of a chain. */
  link?: Batch & { readonly writer: string };
}

export function applyPending(doc: Doc, write: PendingWrite): Doc {
  return apply(doc, write.former ? refit(doc, write, write.former) : write);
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
  knownView: Doc | undefined = EMPTY;
  /** The view can surely grow by this many bytes. Spares most writes a look at the whole document. */
  room = 0;
  /** For the reading layer: how the document last read, and from which view. */
  value: unknown;
  valueView: Doc = EMPTY;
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
    this.knownView ??= this.pending.reduce(applyPending, this.confirmed);
    return this.knownView;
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
  changed(view?: Doc): void {
    this.knownView = view;
    if (!view) this.room = 0;
    this.table.version++;
    if (!this.isChanged) this.table.changed.push(this);
    this.isChanged = true;
  }
}

type KeyOf = (id: string) => string;

export class Table {
  readonly name: string;
  readonly slots = new Map<string, Slot>();
  /** Since the reading layer last looked. */
  readonly changed: Slot[] = [];
  /** Rises with every change. */
  version = 0;
  readonly #indexes = new Map<KeyOf, Map<string, Set<Slot>>>();

  constructor(name: string) {
    this.name = name;
  }

  slot(id: string): Slot {
    let slot = this.slots.get(id);
    if (!slot) {
      slot = new Slot(this, id);
      this.slots.set(id, slot);
      if (this.#indexes.size > 0) for (const [keyOf, index] of this.#indexes) enter(index, keyOf(id), slot);
    }
    return slot;
  }

  /** The slots whose ids give `key`. The index for a `keyOf` is built when it is first needed. */
  where(keyOf: KeyOf, key: string): Iterable<Slot> {
    let index = this.#indexes.get(keyOf);
    if (!index) {
      index = new Map();
      this.#indexes.set(keyOf, index);
      for (const slot of this.slots.values()) enter(index, keyOf(slot.id), slot);
    }
    return index.get(key) ?? NONE;
  }

  /** Starts a new round of changes, and lets go of the slots that hold nothing: a replica keeps no tombstones. */
  forgetChanges(): void {
    for (let slot = this.changed.pop(); slot; slot = this.changed.pop()) {
      slot.isChanged = false;
      if (slot.confirmed !== EMPTY || slot.pending.length > 0) continue;
      this.slots.delete(slot.id);
      for (const [keyOf, index] of this.#indexes) {
        const peers = index.get(keyOf(slot.id));
        if (peers?.delete(slot) && peers.size === 0) index.delete(keyOf(slot.id));
      }
    }
  }
}

function enter(index: Map<string, Set<Slot>>, key: string, slot: Slot): void {
  index.set(key, (index.get(key) ?? new Set<Slot>()).add(slot));
}
