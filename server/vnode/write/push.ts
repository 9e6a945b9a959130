/** Decides the batches of one frame, in one transaction. */

import { type ErrorCode, fail, RingsyncError } from '../../../sdk/base/errors.ts';
import { checkLimit, MAX_BATCH_BYTES } from '../../../sdk/base/limits.ts';
import { CLEAR, refit } from '../../../sdk/crdt/apply.ts';
import { stampOf, under } from '../../../sdk/crdt/document.ts';
import { type Batch, batchBytes, firstWrite, type Write } from '../../../sdk/protocol/batch.ts';
import { ACCEPTED, type Item, REJECTED } from '../../../sdk/protocol/items.ts';
import { AGAIN, COPIED } from '../../../sdk/protocol/replies.ts';
import { AUTHOR, PUSH, RESUME, type Request } from '../../../sdk/protocol/requests.ts';
import { groupOf, partitionOf } from '../../../sdk/protocol/ring.ts';
import type { Actor } from '../../core/policy.ts';
import { takesWrites } from '../../store/placement.ts';
import { MAX_UNSETTLED, withReceipt } from '../../store/receipts.ts';
import type { Changeset, Touched } from './changeset.ts';
import type { Ledger } from './ledger.ts';

/** Past these, the rest of a frame waits for another round. */
const FRAME_LOADED_BYTES = 2 * 1024 * 1024;
const FRAME_ENTRY_VISITS = 5_000_000;
/** Well under that, so that the first batch of a frame is always decided. */
const PRELOADED_BYTES = FRAME_LOADED_BYTES / 2;
/** A batch cannot be split, so past these it is refused. */
const BATCH_LOADED_BYTES = 2 * MAX_BATCH_BYTES;
const BATCH_ENTRY_VISITS = 200_000_000;

/** An answer that is not final. No later batch may overtake the one that got it. */
type Halt = typeof AGAIN | typeof COPIED;

/** Where a socket's outbox stands. */
export interface PushState {
  readonly replica: string;
  /** After an answer that is not final, batches are ignored until the client starts over. */
  halted: boolean;
  /** From the last `RESUME`. */
  floor: number;
  /** From the last `AUTHOR`. */
  writer: string;
  base: number;
}

export interface Sender {
  readonly actor: Actor;
  readonly state: PushState;
}

/** What the sender of the frame is owed. */
export interface Answers {
  readonly items: Item[];
  /** Documents on which its own deltas cannot simply be replayed: it needs them as they are now. */
  readonly resend: Set<Touched>;
}

export interface Pushed {
  readonly changed: readonly Touched[];
  readonly answers: Answers;
  readonly halt: Halt | undefined;
  /** The sender's state has to be saved. */
  readonly stateChanged: boolean;
}

const rejectionKey = (writer: string, stamp: number): string => `rejected:${writer}:${stamp}`;

class Push {
  readonly answers: Answers;
  readonly #ledger: Ledger;
  readonly #sender: Sender;
  readonly #changes: Changeset;
  #visits = 0;

  constructor(ledger: Ledger, sender: Sender, changes: Changeset) {
    this.#ledger = ledger;
    this.#sender = sender;
    this.#changes = changes;
    this.answers = { items: [], resend: new Set() };
  }

  decide(batch: Batch): Halt | undefined {
    const { memos, placement } = this.#ledger;
    const { replica, writer } = this.#sender.state;
    const { id, stamp } = firstWrite(batch);
    const partition = partitionOf(id);
    const isFull = this.#changes.loadedBytes > FRAME_LOADED_BYTES || this.#visits > FRAME_ENTRY_VISITS;
    if (isFull || !takesWrites(placement, partition)) return AGAIN;

    // Before anything else: a later batch that was accepted would make this one look like a duplicate.
    let refusal = memos.isEmpty ? undefined : memos.get(rejectionKey(writer, stamp));
    try {
      if (!refusal && batch.undoes && memos.get(rejectionKey(writer, batch.undoes.stamp))) {
        fail('conflict', 'The write that this would take back was refused.');
      }
      if (!refusal) return this.#accept(batch);
    } catch (error) {
      if (!(error instanceof RingsyncError) || error.code === 'storage') throw error;
      refusal = JSON.stringify([error.code, error.message.slice(0, 1000).toWellFormed()]);
      memos.put({ key: rejectionKey(writer, stamp), partition, value: refusal, replica, stamp, expires: null });
      this.#ledger.log('write_rejected', { code: error.code, replica });
    }
    const [code, message] = JSON.parse(refusal) as [ErrorCode, string];
    this.answers.items.push({ type: REJECTED, stamp, code, message });
    return undefined;
  }

  #accept(batch: Batch): Halt | undefined {
    const { replica, writer, floor } = this.#sender.state;
    const { stamp } = firstWrite(batch);
    const documents = this.#load(batch);
    const isResend = documents.some(({ after }) => after.receipts.some((r) => r.writer === writer && r.stamp >= stamp));
    if (!isResend) {
      for (const [index, { after }] of documents.entries()) {
        if (stampOf(after.doc.clock, replica) >= (batch.writes[index] as Write).stamp) return COPIED;
        if (after.receipts.length < MAX_UNSETTLED) continue;
        const unsettled = after.receipts.filter((r) => r.replica === replica && r.stamp >= floor && r.stamp < stamp);
        if (unsettled.length >= MAX_UNSETTLED) return AGAIN;
      }
      this.#changes.atomically(documents, () => this.#apply(batch, documents));
    }
    if (isResend || batch.former) for (const touched of documents) this.answers.resend.add(touched);
    this.answers.items.push({ type: ACCEPTED, stamp });
    return undefined;
  }

  /** One entry for each write. */
  #load(batch: Batch): Touched[] {
    const group = groupOf(firstWrite(batch).id);
    checkLimit("One transaction's part for one group", batchBytes(batch.writes), MAX_BATCH_BYTES);
    return batch.writes.map((write) => {
      if (groupOf(write.id) !== group) fail('invalid_value', 'A batch must stay within one group.');
      checkLimit('The stored documents that one transaction changes', this.#changes.loadedBytes, BATCH_LOADED_BYTES);
      return this.#changes.load(write);
    });
  }

  #apply({ writes, former }: Batch, documents: readonly Touched[]): void {
    const { replica, writer, floor } = this.#sender.state;
    for (const [index, { stamp, seen, ops }] of writes.entries()) {
      const touched = documents[index] as Touched;
      const { doc, receipts } = touched.after;
      this.#visits += doc.entries.length;
      for (const op of ops) {
        if (op.kind === CLEAR) this.#visits += under(doc.entries, op.path).length;
        if (this.#visits > BATCH_ENTRY_VISITS) {
          checkLimit("One transaction's work", this.#visits, BATCH_ENTRY_VISITS, 'entries visited');
        }
      }
      const delta = { replica, stamp, seen, ops };
      const receipted = withReceipt(receipts, { writer, replica, stamp }, floor);
      this.#changes.apply(this.#sender.actor, touched, former ? refit(doc, delta, former) : delta, receipted);
    }
  }
}

/** Handles the requests of a frame that concern the outbox. */
export function push(ledger: Ledger, sender: Sender, requests: readonly Request[]): Pushed {
  const { state } = sender;
  const changes = ledger.changeset();
  const run = new Push(ledger, sender, changes);
  let halt: Halt | undefined;
  let stateChanged = false;
  const writes = requests.flatMap((request) => (request.type === PUSH ? request.batch.writes : []));
  const changed = ledger.transaction(() => {
    changes.preload(writes, PRELOADED_BYTES);
    for (const request of requests) {
      if (request.type === AUTHOR) {
        state.writer = request.writer;
        state.base = request.base;
      } else if (request.type === RESUME && halt === undefined) {
        state.halted = false;
        state.floor = request.value;
        // The floor says nothing of memos that are being copied in: the client still sends those batches elsewhere.
        if (!ledger.placement.receiving) ledger.memos.confirm(state.replica, state.floor);
      } else if (request.type === PUSH && !state.halted) {
        if (!state.writer) fail('protocol', 'A batch came before its author.');
        halt = run.decide(request.batch);
        state.halted = halt !== undefined;
      }
      stateChanged ||= request.type !== PUSH || halt !== undefined;
    }
    return changes.save();
  });
  return { changed, answers: run.answers, halt, stateChanged };
}
