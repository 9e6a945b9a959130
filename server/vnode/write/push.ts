/** Decides a socket's batches, a bounded slice of them in each transaction. */

import { fail, RingsyncError } from '../../../sdk/base/errors.ts';
import { checkLimit, MAX_BATCH_BYTES } from '../../../sdk/base/limits.ts';
import { CLEAR } from '../../../sdk/crdt/apply.ts';
import { stampOf, under } from '../../../sdk/crdt/document.ts';
import { type Batch, batchBytes, firstWrite, type Named, type Write } from '../../../sdk/protocol/batch.ts';
import { ACCEPTED, type Item, REJECTED } from '../../../sdk/protocol/items.ts';
import { AGAIN, COPIED } from '../../../sdk/protocol/replies.ts';
import { groupOf, partitionOf } from '../../../sdk/protocol/ring.ts';
import { type Actor, ADMIN, ANONYMOUS } from '../../core/policy.ts';
import { takesWrites } from '../../store/placement.ts';
import { OLD_REJECTIONS, type Refusal, Refusals } from '../../store/refusals.ts';
import type { Changeset, Touched } from './changeset.ts';
import { deletes, discreetly } from './judge.ts';
import type { Ledger } from './ledger.ts';

/** Past this, or `sliceWork`, the rest of a frame waits while other sockets are served. */
const SLICE_LOADED_BYTES = 2 * 1024 * 1024;
const WORK_PER_WRITE = 8000;
const WORK_PER_ENTRY = 6;
const WORK_PER_ENTRY_READ = 400;
const WORK_PER_BYTE_ENCODED = 10;
/** A batch cannot be split, so past these it is refused. */
const BATCH_LOADED_BYTES = 2 * MAX_BATCH_BYTES;
const BATCH_ENTRY_VISITS = 200_000_000;

/** An answer that is not final. No later batch may overtake the one that got it. */
export type Halt = typeof AGAIN | typeof COPIED;

export interface Sender {
  readonly actor: Actor;
  readonly replica: string;
  /** The device has the answers to all its batches before this stamp. */
  readonly floor: number;
  /** When a client of release 1 connected. Undefined for any other. */
  readonly connectedAt: number | undefined;
}

/** What the sender of the frame is owed. */
export interface Answers {
  readonly items: Item[];
  /** Documents on which its own deltas cannot simply be replayed: it needs them as they are now. */
  readonly resend: Set<Touched>;
}

export class Push {
  readonly answers: Answers = { items: [], resend: new Set() };
  readonly #ledger: Ledger;
  readonly #sender: Sender;
  readonly #changes: Changeset;
  readonly #refusals: Refusals;
  readonly #hasOldRejections: boolean;
  readonly #entriesReadBefore: number;
  #writes = 0;
  #visits = 0;

  constructor(ledger: Ledger, sender: Sender) {
    const { actor, replica } = sender;
    this.#ledger = ledger;
    this.#sender = sender;
    this.#changes = ledger.changeset();
    // Neither of these two ids is one person's.
    const owner = actor === ADMIN || actor.id === ANONYMOUS ? `replica ${replica}` : `user ${actor.id}`;
    this.#refusals = new Refusals(ledger.memos, Refusals.keyOf(owner));
    this.#hasOldRejections = ledger.memos.hasAny(OLD_REJECTIONS);
    this.#entriesReadBefore = ledger.policy.views.entriesRead;
  }

  get isFull(): boolean {
    const entriesRead = this.#ledger.policy.views.entriesRead - this.#entriesReadBefore;
    const work =
      this.#writes * WORK_PER_WRITE +
      this.#visits * WORK_PER_ENTRY +
      entriesRead * WORK_PER_ENTRY_READ +
      this.#changes.encodedBytes * WORK_PER_BYTE_ENCODED;
    return work > this.#ledger.sizes.sliceWork || this.#changes.loadedBytes > SLICE_LOADED_BYTES;
  }

  preload(writes: readonly Write[]): void {
    if (writes.length > 1) this.#ledger.documents.preload(writes, SLICE_LOADED_BYTES);
  }

  decide(writer: string, batch: Batch): Halt | undefined {
    const { replica } = this.#sender;
    const { id, stamp } = firstWrite(batch);
    if (!takesWrites(this.#ledger.placement, partitionOf(id))) return AGAIN;
    this.#writes += batch.writes.length;

    // Before anything else: a later batch that was accepted would make this one look like a duplicate.
    let refusal = this.#refusalOf(writer, stamp);
    try {
      if (!refusal) return this.#accept(writer, batch);
    } catch (error) {
      if (!(error instanceof RingsyncError) || error.code === 'storage') throw error;
      refusal = [error.code, error.message.slice(0, 1000).toWellFormed()];
      this.#refusals.add(writer, replica, stamp, refusal);
      this.#ledger.log('write_rejected', { code: error.code, replica });
    }
    this.answers.items.push({ type: REJECTED, stamp, code: refusal[0], message: refusal[1] });
    return undefined;
  }

  /** Stores what was decided, and returns the documents that changed. */
  commit(): Touched[] {
    const { replica, floor } = this.#sender;
    if (!this.#refusals.isChanged && this.#changes.changed.length === 0) return [];
    return this.#ledger.commit(this.#changes, () =>
      this.#refusals.save((owner, stamp) => owner === replica && stamp < floor),
    );
  }

  #refusalOf(writer: string, stamp: number): Refusal | undefined {
    const old = this.#hasOldRejections && this.#ledger.memos.get(`${OLD_REJECTIONS}${writer}:${stamp}`);
    return old ? (JSON.parse(old) as Refusal) : this.#refusals.get(writer, stamp);
  }

  #accept(writer: string, batch: Batch): Halt | undefined {
    const { stamp } = firstWrite(batch);
    const documents = this.#load(batch);
    const reached = documents.map((touched) => receiptOf(touched, writer));
    const isResend = reached.some(({ last }) => last >= stamp);
    const isOvertaken = isResend && !reached.some(({ last }) => batch.writes.some((write) => write.stamp === last));
    if (isOvertaken && this.#refusals.mayHaveForgotten(writer, stamp)) {
      fail('conflict', 'This user has had so many writes refused that the vnode cannot tell what became of this one.');
    }
    if (!isResend) {
      this.#checkBasis(writer, batch, reached[0]?.last ?? 0);
      const isCovered = documents.map((touched, index) => this.#isCovered(touched, batch.writes[index] as Write));
      if (isCovered.includes('copied')) return COPIED;
      this.#changes.atomically(documents, () => {
        for (const [index, touched] of documents.entries()) {
          if (isCovered[index]) touched.isRewritten = true;
          else this.#apply(writer, batch, index, touched, reached[index]?.isPacked === true);
        }
        // Last, so that a hidden document gets the rule's refusal whatever its size.
        if (documents.length < batch.writes.length) this.#checkLoaded();
      });
    }
    for (const touched of documents)
      if (isResend || batch.former || touched.isRewritten) this.answers.resend.add(touched);
    this.answers.items.push({ type: ACCEPTED, stamp });
    return undefined;
  }

  /** `accepted` is the stamp of a write that the writer's receipts show. */
  #checkBasis(writer: string, { undoes, after = [] }: Batch, accepted: number): void {
    const wasRefused = ({ stamp }: Named): boolean =>
      !!this.#refusalOf(writer, stamp) || (stamp !== accepted && this.#refusals.mayHaveForgotten(writer, stamp));
    if (undoes && wasRefused(undoes)) fail('conflict', 'The write that this would take back was refused.');
    if (after.some(wasRefused)) fail('conflict', 'The text that this edit builds on was refused.');
  }

  /** One entry for each write, as far as the limit allows. */
  #load(batch: Batch): Touched[] {
    const group = groupOf(firstWrite(batch).id);
    checkLimit("One transaction's part for one group", batchBytes(batch.writes), MAX_BATCH_BYTES);
    if (batch.writes.some(({ id }) => groupOf(id) !== group))
      fail('invalid_value', 'A batch must stay within one group.');
    return batch.writes.flatMap((write) =>
      this.#changes.loadedBytes > BATCH_LOADED_BYTES ? [] : this.#changes.load(write),
    );
  }

  #checkLoaded(): void {
    checkLimit('The stored documents that one transaction changes', this.#changes.loadedBytes, BATCH_LOADED_BYTES);
  }

  /** A new write whose stamp the document has already comes from a copy, unless it is a delete that found nothing. */
  #isCovered({ archive, after }: Touched, write: Write): 'copied' | 'idle' | undefined {
    const { replica } = this.#sender;
    if (archive.stampOf(after, replica) < write.stamp) return undefined;
    // Such a delete stores no receipt, so its resend is known only by still having nothing to remove.
    const reach = (author: string): number => (author === replica ? write.stamp : stampOf(write.seen, author));
    const isIdle =
      deletes({ ...write, replica }) &&
      !after.notes.accumulator &&
      after.doc.entries.every(({ dot }) => dot.stamp > reach(dot.replica));
    return isIdle ? 'idle' : 'copied';
  }

  #apply(writer: string, batch: Batch, index: number, touched: Touched, isBack: boolean): void {
    const { actor, replica, connectedAt } = this.#sender;
    const { stamp, seen, ops } = batch.writes[index] as Write;
    const { entries } = touched.after.doc;
    const isWithinLimit = (): boolean => this.#visits <= BATCH_ENTRY_VISITS;
    const checkWork = (): void =>
      checkLimit("One transaction's work", this.#visits, BATCH_ENTRY_VISITS, 'entries visited');
    checkWork();
    this.#visits += entries.length;
    for (const op of ops) if (op.kind === CLEAR && isWithinLimit()) this.#visits += under(entries, op.path).length;
    if (!isWithinLimit()) {
      const parent = this.#ledger.policy.parentOf(touched);
      const isHidden = !this.#ledger.policy.canRead(
        actor,
        touched,
        touched.after.doc,
        parent && this.#changes.current(parent),
      );
      discreetly(isHidden, checkWork);
    }
    const origin = { receipt: { writer, replica, stamp }, isBack, batch, connectedAt };
    this.#changes.apply(actor, touched, { replica, stamp, seen, ops }, origin);
  }
}

/** How far a writer has got in a document. */
function receiptOf({ archive, after }: Touched, writer: string): { last: number; isPacked: boolean } {
  const inRow = after.receipts.find((receipt) => receipt.writer === writer);
  const packed = inRow || !after.notes.spilled ? undefined : archive.receiptsOf(after, new Set([writer])).get(writer);
  return { last: (inRow ?? packed)?.stamp ?? 0, isPacked: !!packed };
}
