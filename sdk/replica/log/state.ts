/** A replica as one tab holds it. Apart from unsaved writes, it is a pure function of the log. */

import { type ErrorCode, RingsyncError } from '../../base/errors.ts';
import { Listeners } from '../../base/listeners.ts';
import { type Doc, EMPTY } from '../../crdt/document.ts';
import { roughDocBytes } from '../../crdt/size.ts';
import type { Address, Batch } from '../../protocol/batch.ts';
import { replicaIdOf } from '../../protocol/handshake.ts';
import { initialMeta } from './meta.ts';
import { Outbox } from './outbox.ts';
import { type PendingBatch, pendingBatch, pendingWrite, reissue } from './pending.ts';
import { SAVED, type Slot, Table, UNSAVED } from './table.ts';

export interface KeptDoc extends Address {
  readonly doc: Doc;
}

export interface Rejection {
  readonly stamp: number;
  readonly code: ErrorCode;
  readonly message: string;
  /** As the batch would have left them. Empty once dismissed. */
  readonly documents: readonly KeptDoc[];
}

/** A tab that was frozen meanwhile must not take a dismissed rejection for an acceptance. */
const DISMISSED_KEPT = 100;

export class State {
  meta = initialMeta();
  replica = '';
  readonly tables = new Map<string, Table>();
  outbox = new Outbox();
  rejections: readonly Rejection[] = [];
  /** Documents that the server once confirmed and no longer has. */
  setAside: KeptDoc[] = [];
  /** In proportion to what a snapshot would take. */
  weight = 0;
  /** How often the state was replaced by a snapshot, and how often a vnode was found to have lost history. */
  reloads = 0;
  resets = 0;
  /** Rises whenever `meta.loaded` may have changed. */
  loadings = 0;
  readonly queued = new Listeners<[PendingBatch]>();
  readonly answered = new Listeners<[PendingBatch, RingsyncError | undefined]>();

  table(name: string): Table {
    let table = this.tables.get(name);
    if (!table) {
      table = new Table(name);
      this.tables.set(name, table);
    }
    return table;
  }

  *slots(): Generator<Slot> {
    for (const table of this.tables.values()) yield* table.slots.values();
  }

  /** Forgets everything that came from the log. */
  restart(meta = initialMeta()): void {
    this.meta = meta;
    this.replica = replicaIdOf(meta.secret);
    this.outbox = new Outbox();
    this.rejections = [];
    this.setAside = [];
    for (const slot of this.slots()) {
      slot.pending = slot.pending.filter((write) => write.stage === UNSAVED);
      this.confirm(slot, EMPTY, 0);
    }
    this.weight = 0;
    this.reloads++;
    this.loadings++;
  }

  /** `view` is the slot's view, where the caller knows that it has not changed. */
  confirm(slot: Slot, doc: Doc, revision: number, view?: Doc): void {
    this.weight += roughDocBytes(doc) - roughDocBytes(slot.confirmed);
    slot.confirmed = doc;
    slot.revision = revision;
    slot.pass = this.meta.pass;
    if (!view) slot.changed();
  }

  /** Takes in a batch that the log holds and this tab did not write. */
  adopt({ writes, former, undoes }: Batch, writer: string): void {
    const { replica } = this;
    const pending = writes.map(({ collection, id, stamp, seen, ops }) => {
      const slot = this.table(collection).slot(id);
      const write = pendingWrite(slot, { replica, stamp, seen, ops }, former, SAVED);
      slot.addPending(write);
      slot.changed();
      return write;
    });
    this.enqueue(pendingBatch(pending, former, undoes, writer));
  }

  enqueue(batch: PendingBatch): void {
    for (const write of batch.writes) {
      write.stage = SAVED;
      this.meta.lastStamp = Math.max(this.meta.lastStamp, write.stamp);
    }
    this.outbox.add(batch);
    this.weight += batch.bytes * 2;
    batch.isSaved = true;
    batch.progressed?.();
    this.queued.emit(batch);
  }

  dequeue(batch: PendingBatch, rejection?: Rejection): void {
    this.outbox.answered();
    this.weight -= batch.bytes * 2;
    if (rejection) this.rejections = [...this.rejections, rejection];
    this.answered.emit(batch, rejection && errorOf(rejection));
  }

  dismiss(stamp: number): void {
    const all = this.rejections.map((item) => (item.stamp === stamp ? { ...item, documents: [] } : item));
    const forgotten = new Set(all.filter((item) => item.documents.length === 0).slice(0, -DISMISSED_KEPT));
    this.rejections = all.filter((item) => !forgotten.has(item));
  }

  /** The outbox goes out again under the new id. Receipts on the vnodes keep what has arrived from counting twice. */
  takeId(secret: string): void {
    Object.assign(this.meta, { secret, needsNewId: false });
    this.replica = replicaIdOf(secret);
    for (const batch of this.outbox.all()) reissue(batch, this.replica);
    this.nextGeneration();
  }

  nextGeneration(): void {
    this.meta.generation++;
    this.loadings++;
    for (const vnode of this.meta.vnodes.values()) vnode.stream = undefined;
  }
}

export function errorOf({ code, message }: Rejection): RingsyncError {
  return new RingsyncError(code, message);
}
