/** Writes that a vnode has refused, with their documents as the user last saw them. */

import type { ErrorCode } from '../../base/errors.ts';
import { type Doc, stampOf } from '../../crdt/document.ts';
import type { Address } from '../../protocol/batch.ts';
import { applyPending, type PendingWrite, type Slot } from './table.ts';

export interface KeptDoc extends Address {
  readonly doc: Doc;
}

export interface Rejection {
  readonly stamp: number;
  readonly code: ErrorCode;
  readonly message: string;
  /** Empty once dismissed, and for a batch that is listed under its `head`. */
  readonly documents: readonly KeptDoc[];
  /** The first refused batch of its chain. */
  readonly head?: number;
}

/** A tab that was frozen meanwhile must not take a dismissed rejection for an acceptance. */
const UNLISTED_KEPT = 100;

export const keyOf = ({ collection, id }: Address): string => `${collection.length}:${collection}${id}`;

export class Refusals {
  /** By stamp, oldest first. */
  readonly all = new Map<number, Rejection>();
  /**
   * What a slot's pending writes were made on, where that is no longer its confirmed document: the device has lost
   * the document, or earlier writes were refused.
   */
  readonly bases = new Map<Slot, Doc>();
  /** Rises with each change of the list. */
  version = 0;
  readonly #unlisted = new Set<number>();

  clear(): void {
    for (const kept of [this.all, this.bases, this.#unlisted]) kept.clear();
    this.version++;
  }

  set(rejection: Rejection): void {
    const { stamp, documents } = rejection;
    this.all.set(stamp, rejection);
    this.version++;
    if (documents.length > 0) this.#unlisted.delete(stamp);
    else if (this.#unlisted.add(stamp).size > UNLISTED_KEPT) {
      const [oldest = 0] = this.#unlisted;
      this.#unlisted.delete(oldest);
      this.all.delete(oldest);
    }
  }

  dismiss(stamp: number): void {
    const rejection = this.all.get(stamp);
    if (rejection) this.set({ ...rejection, documents: [] });
  }

  /** The document as the user saw it before the first of its unanswered writes. */
  baseOf(slot: Slot): Doc {
    return this.bases.get(slot) ?? slot.accepted.reduce(applyPending, slot.confirmed);
  }

  /** Call for each refused write in turn, and for each accepted one whose slot has a base. */
  replay(write: PendingWrite, doc = this.baseOf(write.slot)): Doc {
    const stamp = Math.max(write.stamp, stampOf(doc.clock, write.replica) + 1);
    const next = applyPending(doc, { ...write, ops: write.ops, stamp });
    this.bases.set(write.slot, next);
    return next;
  }

  /** Lists the writes, under an entry that may hold earlier ones of their chain. */
  list(entry: Rejection, writes: readonly PendingWrite[]): void {
    const documents = new Map(entry.documents.map((kept) => [keyOf(kept), kept]));
    for (const write of writes) {
      const { collection, id } = write;
      documents.set(keyOf(write), { collection, id, doc: this.replay(write, documents.get(keyOf(write))?.doc) });
    }
    this.set({ ...entry, documents: [...documents.values()] });
  }
}
