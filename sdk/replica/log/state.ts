/** A replica as one tab holds it. Apart from unsaved writes, it is a pure function of the log. */

import { RingsyncError } from '../../base/errors.ts';
import { Listeners } from '../../base/listeners.ts';
import { type Doc, EMPTY } from '../../crdt/document.ts';
import { roughDocBytes } from '../../crdt/size.ts';
import { type Batch, firstWrite } from '../../protocol/batch.ts';
import { replicaIdOf } from '../../protocol/handshake.ts';
import { groupOf, ownerOf } from '../../protocol/ring.ts';
import { Backlog, type StoredOutbox } from './backlog.ts';
import { initialMeta } from './meta.ts';
import { Outbox } from './outbox.ts';
import type { Decode } from './pages.ts';
import { type PendingBatch, pendingBatch, reissue } from './pending.ts';
import { type KeptDoc, Refusals, type Rejection } from './refusals.ts';
import { type ACCEPTED, DROPPED, PendingWrite, SAVED, type Slot, Table, UNSAVED } from './table.ts';

export class State {
  meta = initialMeta();
  replica = '';
  readonly tables = new Map<string, Table>();
  outbox = new Outbox();
  readonly refusals = new Refusals();
  /** Documents that the server once confirmed and no longer has. */
  setAside: KeptDoc[] = [];
  /** In proportion to what a snapshot would take. */
  weight = 0;
  /** How often the state was replaced by a snapshot, and how often a vnode was found to have lost history. */
  reloads = 0;
  resets = 0;
  /** Rises whenever `meta.loaded` may have changed. */
  loadings = 0;
  /** Rises whenever a vnode's stream may have been opened. */
  welcomes = 0;
  /** How often a change was to another group than the one before. */
  leaps = 0;
  #lastGroup = '';
  /** Slots that still list writes which have had their answer. */
  readonly #unpruned = new Set<Slot>();
  readonly queued = new Listeners<[PendingBatch]>();
  readonly answered = new Listeners<[PendingBatch, RingsyncError | undefined]>();

  table(name: string): Table {
    let table = this.tables.get(name);
    if (!table) {
      table = new Table(name, (collection, id) => this.outbox.loadFor(collection, id));
      this.tables.set(name, table);
    }
    return table;
  }

  /** Decodes everything. */
  *slots(): Generator<Slot> {
    this.outbox.load();
    for (const table of this.tables.values()) yield* table.slots.values();
  }

  /** Forgets everything that came from the log. */
  restart(meta = initialMeta()): void {
    this.meta = meta;
    this.replica = replicaIdOf(meta.secret);
    this.outbox = new Outbox();
    this.refusals.clear();
    this.setAside = [];
    for (const table of this.tables.values()) table.shelf = undefined;
    for (const slot of this.slots()) {
      slot.pending = slot.pending.filter((write) => write.stage === UNSAVED);
      this.confirm(slot, EMPTY, 0);
    }
    this.weight = 0;
    this.reloads++;
    this.welcomes++;
    this.loadings++;
  }

  /** `view` is the slot's view, where the caller knows that it has not changed. */
  confirm(slot: Slot, doc: Doc, revision: number, view?: Doc): void {
    this.weight += roughDocBytes(doc) - roughDocBytes(slot.confirmed);
    slot.confirmed = doc;
    slot.revision = revision;
    slot.pass = this.meta.pass;
    if (!view) slot.changed();
    this.#touch(slot.id);
  }

  /** Takes in a batch that the log holds and this tab did not write. */
  adopt(batch: Batch, writer: string): void {
    const pending = this.#attach(batch, writer);
    for (const { slot } of pending.writes) {
      slot.changed(slot.knownView);
      slot.room = 0;
    }
    this.enqueue(pending);
  }

  /** Takes a snapshot's outbox as it is. Its weight and stamps are counted already. */
  defer(stored: StoredOutbox, decode: Decode): void {
    this.outbox.size = stored.size;
    this.outbox.backlog = new Backlog(stored, decode, (batch, writer) => this.#attach(batch, writer));
  }

  #attach(batch: Batch, writer: string): PendingBatch {
    const { replica } = this;
    const { writes, former } = batch;
    const pending = writes.map((stored) => {
      const slot = this.table(stored.collection).slot(stored.id);
      const write = new PendingWrite(slot, replica, stored, former, SAVED);
      // Starting over from the confirmed document would replay a long offline session at each of its keystrokes.
      const before = slot.pending.at(-1)?.stage === SAVED ? slot.knownView : undefined;
      slot.addPending(write);
      slot.knownView = before && { write, before };
      return write;
    });
    const attached = pendingBatch(pending, batch, writer);
    attached.isSaved = true;
    return attached;
  }

  #touch(id: string): void {
    const group = groupOf(id);
    if (group !== this.#lastGroup) this.leaps++;
    this.#lastGroup = group;
  }

  enqueue(batch: PendingBatch): void {
    for (const write of batch.writes) {
      write.stage = SAVED;
      this.meta.lastStamp = Math.max(this.meta.lastStamp, write.stamp);
    }
    this.outbox.add(batch);
    this.#touch(firstWrite(batch).id);
    this.weight += batch.bytes * 2;
    batch.isSaved = true;
    batch.progressed?.();
    const refused = batch.after?.map(({ stamp }) => this.refusals.all.get(stamp)).find(Boolean);
    if (refused) {
      // Its tab wrote it before hearing that the chain was refused.
      const head = this.refusals.all.get(refused.head ?? 0) ?? refused;
      this.#refuseAll([batch], head, errorOf(head));
      this.prune();
    } else this.queued.emit(batch);
  }

  /** Whether no tab can be sending to the batch's vnode. */
  isShut(batch: Batch): boolean {
    const { ring, vnodes } = this.meta;
    return !ring || vnodes.get(ownerOf(ring, firstWrite(batch).id))?.stream === undefined;
  }

  /** Takes a batch out of the outbox. Call `prune` once all of an event's answers are in. */
  dequeue(batch: PendingBatch, stage: typeof ACCEPTED | typeof DROPPED, error?: RingsyncError): void {
    for (const write of batch.writes) {
      write.stage = stage;
      this.#unpruned.add(write.slot);
      if (stage === DROPPED) write.slot.changed();
      else if (this.refusals.bases.has(write.slot)) this.refusals.replay(write);
    }
    this.outbox.answered();
    this.weight -= batch.bytes * 2;
    this.answered.emit(batch, error);
  }

  /** The rest of its chain goes with it, at once: whoever is typing would otherwise keep building on it. */
  refuse(batch: PendingBatch, { code, message }: Pick<Rejection, 'code' | 'message'>): void {
    const { stamp } = firstWrite(batch);
    const chain = new Map([[stamp, batch]]);
    for (const other of batch.after ? this.outbox.all() : []) {
      const hangs = other.after?.some((named) => chain.has(named.stamp)) || chain.has(other.undoes?.stamp ?? 0);
      if (hangs) chain.set(firstWrite(other).stamp, other);
    }
    const head = { stamp, code, message, documents: [] };
    this.#refuseAll([...chain.values()], head, errorOf(head));
  }

  prune(): void {
    for (const slot of this.#unpruned) {
      slot.prunePending();
      if (!slot.isInOutbox) this.refusals.bases.delete(slot);
    }
    this.#unpruned.clear();
  }

  #refuseAll(chain: readonly PendingBatch[], head: Rejection, error: RingsyncError): void {
    this.refusals.list(
      head,
      chain.flatMap((batch) => batch.writes),
    );
    for (const batch of chain) {
      const { stamp } = firstWrite(batch);
      if (stamp !== head.stamp) this.refusals.set({ ...head, stamp, documents: [], head: head.stamp });
      this.dequeue(batch, DROPPED, error);
    }
  }

  /** The outbox goes out again under the new id. Receipts on the vnodes keep what has arrived from counting twice. */
  takeId(secret: string): void {
    // The backlog was written under the old id.
    this.outbox.load();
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
