/** The documents that one frame or request touches: each is read once, and written once at the end. */

import { fail } from '../../../sdk/base/errors.ts';
import { checkId } from '../../../sdk/base/limits.ts';
import { CLEAR, type Delta, PUT } from '../../../sdk/crdt/apply.ts';
import { type Doc, EMPTY, exists } from '../../../sdk/crdt/document.ts';
import { decodeDoc, encodeDoc } from '../../../sdk/crdt/encoding.ts';
import { tombstone } from '../../../sdk/crdt/merge.ts';
import { EXISTS } from '../../../sdk/crdt/path.ts';
import { checkDocumentSize } from '../../../sdk/crdt/size.ts';
import type { Address } from '../../../sdk/protocol/batch.ts';
import { partitionOf } from '../../../sdk/protocol/ring.ts';
import { collectionOf } from '../../../sdk/schema/schema.ts';
import { type Actor, ADMIN, type Policy } from '../../core/policy.ts';
import { decodeReceipts, encodeReceipts, type Receipt } from '../../store/receipts.ts';
import { READ_AT_ONCE, type Row, type RowData, type Rows, rowBytes } from '../../store/rows.ts';
import { applyGuarded } from './guard.ts';

export interface Version {
  readonly doc: Doc;
  /** 0 for a document that never existed. */
  readonly revision: number;
  readonly modified: number;
  readonly receipts: readonly Receipt[];
}

export interface Touched extends Address {
  readonly before: Version;
  after: Version;
  /** The deltas from `before` to `after`, or undefined if no list of deltas makes that change. */
  deltas: Delta[] | undefined;
}

const ABSENT: Version = { doc: EMPTY, revision: 0, modified: 0, receipts: [] };

const keyOf = ({ collection, id }: Address): string => `${collection.length}:${collection}${id}`;

function versionOf({ state, revision, modified, receipts }: Row): Version {
  return { doc: decodeDoc(state), revision, modified, receipts: decodeReceipts(receipts) };
}

function rowOf({ collection, id, after: { doc, revision, modified, receipts } }: Touched): RowData {
  const partition = partitionOf(id);
  const state = encodeDoc(doc);
  return {
    collection,
    id,
    partition,
    live: exists(doc),
    revision,
    modified,
    state,
    receipts: encodeReceipts(receipts),
  };
}

export class Changeset {
  /** Stored bytes read so far, for callers that bound their work. */
  loadedBytes = 0;
  readonly #touched = new Map<string, Touched>();
  readonly #rows: Rows;
  readonly #policy: Policy;
  readonly #now: number;

  constructor(rows: Rows, policy: Policy, now: number) {
    this.#rows = rows;
    this.#policy = policy;
    this.#now = now;
  }

  /** The same object for the same document. */
  load(address: Address): Touched {
    return this.#touched.get(keyOf(address)) ?? this.#take(address, this.#rows.get(address));
  }

  /** Loads documents ahead of need, many to a statement, until `limitBytes` are loaded. */
  preload(addresses: readonly Address[], limitBytes: number): void {
    const distinct = [...new Map(addresses.map((address) => [keyOf(address), address])).values()];
    if (distinct.length < 2) return;
    for (let start = 0; start < distinct.length && this.loadedBytes < limitBytes; start += READ_AT_ONCE) {
      const some = distinct.slice(start, start + READ_AT_ONCE);
      this.#rows.getSmall(some).forEach((row, index) => {
        if (row !== null) this.#take(some[index] as Address, row);
      });
    }
  }

  /** Applies a delta if the schema, the limits and the rules allow it. If not, throws and changes nothing. */
  apply(actor: Actor, touched: Touched, delta: Delta, receipts = touched.after.receipts): void {
    const { doc, revision } = touched.after;
    const { root } = collectionOf(this.#policy.schema, touched.collection);
    const deletes = delta.ops[0]?.kind === CLEAR && delta.ops[0].path === '';
    checkId(touched.id);
    if (!exists(doc) && !deletes && !delta.ops.some((op) => op.path === EXISTS)) {
      fail('not_found', 'The document was deleted, or never created. Use upsert to write it anyway.');
    }
    let next = applyGuarded(root, doc, delta, actor === ADMIN);
    if (!exists(next)) next = tombstone(next);
    checkDocumentSize(doc, next);
    this.#policy.checkWrite(actor, touched, doc, next);
    if (this.#policy.hasWriteRule(touched.collection)) {
      // What loses a conflict today can surface later, so the rule has to pass with this delta winning too.
      const winning = deletes ? EMPTY : asWinner(next, delta);
      if (winning.entries.length !== next.entries.length) this.#policy.checkWrite(actor, touched, doc, winning);
    }
    touched.after = { doc: next, revision: revision + 1, modified: this.#now, receipts };
    // A run of deltas would show readers the states in between, which the read rule has not been asked about.
    if (touched.deltas?.length && this.#policy.hasReadRule(touched.collection)) touched.deltas = undefined;
    touched.deltas?.push(delta);
    // Subscribers apply deltas with the plain kernel, which does not purge a deleted document.
    if (!exists(next)) touched.deltas = undefined;
  }

  /** Takes a whole state, unchecked, as the next revision. */
  replace(touched: Touched, doc: Doc, receipts = touched.after.receipts): void {
    const revision = touched.after.revision + 1;
    touched.after = { doc: exists(doc) ? doc : tombstone(doc), revision, modified: this.#now, receipts };
    touched.deltas = undefined;
  }

  /** If `work` throws, these documents are as they were before it. */
  atomically(documents: readonly Touched[], work: () => void): void {
    const saved = documents.map((touched) => ({
      touched,
      after: touched.after,
      deltas: touched.deltas,
      count: touched.deltas?.length ?? 0,
    }));
    try {
      work();
    } catch (error) {
      for (const { touched, after, deltas, count } of saved) {
        touched.after = after;
        touched.deltas = deltas;
        if (deltas) deltas.length = count;
      }
      throw error;
    }
  }

  /** Writes the documents that changed, and returns them. Call inside a transaction. */
  save(): Touched[] {
    const changed = [...this.#touched.values()].filter((touched) => touched.after !== touched.before);
    this.#rows.put(changed.map(rowOf));
    return changed;
  }

  #take({ collection, id }: Address, row: Row | undefined): Touched {
    const before = row ? versionOf(row) : ABSENT;
    const touched = { collection, id, before, after: before, deltas: [] };
    this.loadedBytes += row ? rowBytes(row) : 0;
    this.#touched.set(keyOf(touched), touched);
    return touched;
  }
}

/** The document without the concurrent rivals of the delta's values. */
function asWinner(doc: Doc, { replica, ops }: Delta): Doc {
  const written = new Set(ops.filter((op) => op.kind === PUT && op.path !== EXISTS).map((op) => op.path));
  return { ...doc, entries: doc.entries.filter((item) => item.dot.replica === replica || !written.has(item.path)) };
}
