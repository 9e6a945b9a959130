/** The pages in which a snapshot holds documents and the outbox. Each can be decoded alone. */

import { asError, RingsyncError } from '../../base/errors.ts';
import type { Doc } from '../../crdt/document.ts';
import { unpackDoc } from '../../crdt/encoding.ts';
import { Unpacker } from '../../crdt/pack.ts';
import { type Address, type Batch, firstWrite, unpackBatch } from '../../protocol/batch.ts';

export interface ConfirmedDoc extends Address {
  readonly doc: Doc;
  readonly revision: number;
  readonly pass: number;
}

export type StoredBatch = readonly [batch: Batch, writer: string];

/** Reading one small document decodes about this many. Fewer would cost space, and time to open. */
const PAGE_ITEMS = 32;
/** A larger item counts as several. */
const ITEM_BYTES = 1024;

/** Cuts items into pages of about equal size, so that a page that has grown by one leaves no page of one. */
export function paginate<T>(items: readonly T[], bytesOf: (item: T) => number): T[][] {
  const sizes = items.map((item) => Math.ceil(bytesOf(item) / ITEM_BYTES));
  const total = sizes.reduce((all, size) => all + size, 0);
  const share = total / Math.max(Math.round(total / PAGE_ITEMS), 1);
  const pages: T[][] = [];
  let filled = share;
  for (const [index, size] of sizes.entries()) {
    if (filled >= share) {
      pages.push([]);
      filled = 0;
    }
    pages.at(-1)?.push(items[index] as T);
    filled += size;
  }
  return pages;
}

export function unpackDocuments(input: Unpacker): ConfirmedDoc[] {
  const documents: ConfirmedDoc[] = [];
  while (!input.done) {
    const collection = input.word();
    const id = input.text();
    documents.push({ collection, id, doc: unpackDoc(input), revision: input.integer(), pass: input.natural() });
  }
  return documents;
}

export function unpackWrites(input: Unpacker): StoredBatch[] {
  const batches: StoredBatch[] = [];
  for (let base = 0; !input.done; ) {
    const writer = input.word();
    const batch = unpackBatch(input, base);
    base = firstWrite(batch).stamp;
    batches.push([batch, writer]);
  }
  return batches;
}

export function damaged(error: unknown): RingsyncError {
  const { code, message } = asError(error, 'protocol', 'The log');
  return new RingsyncError('storage', code === 'storage' ? message : `The local data is damaged. ${message}`);
}

/** For a caller that knows what the page holds: its format and type are passed over. */
export const openPage = (page: Uint8Array): Unpacker => new Unpacker(page.subarray(2));

export type Decode = <T>(page: Uint8Array, unpack: (input: Unpacker) => T) => T;

/** Damage shows only when a page is first needed. It is reported as well as thrown, since the reader may be anybody. */
export function decoder(report: (error: RingsyncError) => void): Decode {
  return (page, unpack) => {
    try {
      return unpack(openPage(page));
    } catch (error) {
      const failure = damaged(error);
      report(failure);
      throw failure;
    }
  };
}
