/**
 * A snapshot is three events, then pages of documents, then pages of the outbox. Its catalog says what each page holds,
 * so that opening decodes none. The catalog follows the documents that were set aside, where release 1 does not look.
 * A snapshot without one is folded whole, like any other record.
 */

import { compare } from '../../base/strings.ts';
import { bisect } from '../../crdt/document.ts';
import { malformed, type Packer, type Unpacker } from '../../crdt/pack.ts';
import { roughDocBytes } from '../../crdt/size.ts';
import type { Write } from '../../protocol/batch.ts';
import { extendIndex } from './backlog.ts';
import { encodeDocuments, encodeMeta, encodeRefusals, encodeWrites, fold, LOG_FORMAT, packSetAside } from './events.ts';
import { type ConfirmedDoc, type Decode, openPage, paginate, unpackWrites } from './pages.ts';
import type { PendingBatch } from './pending.ts';
import type { ShelvedPage } from './shelf.ts';
import type { State } from './state.ts';
import type { PendingWrite, ShelvedOps, Table } from './table.ts';

type Encode = () => Uint8Array;

const HEAD_PARTS = 3;

/** Pages that were never decoded stay as they are, and the documents between them make new pages. */
function packTable(catalog: Packer, rest: Encode[], table: Table): void {
  const kept = table.shelf?.pages.filter((page) => page.bytes) ?? [];
  const runs = Array.from({ length: kept.length + 1 }, (): ConfirmedDoc[] => []);
  for (const { collection, id, confirmed, revision, pass } of table.decoded.values()) {
    if (revision)
      runs[bisect(kept, ({ first }) => first < id)]?.push({ collection, id, doc: confirmed, revision, pass });
  }
  const pages = runs.flatMap((run, index) => {
    run.sort((a, b) => compare(a.id, b.id));
    const fresh = paginate(run, ({ doc }) => roughDocBytes(doc)).map((page) => {
      rest.push(() => encodeDocuments(page));
      const ids = page.map(({ id }) => id);
      return { first: ids[0] as string, ids: JSON.stringify(ids) };
    });
    const next = kept[index];
    const bytes = next?.bytes;
    if (!bytes) return fresh;
    rest.push(() => bytes);
    return [...fresh, next];
  });
  catalog.put(table.name).list(pages, ({ first, ids }) => catalog.put(first).put(ids));
}

/** Where its batches cannot be sent yet, the page takes the place of their operations, at a fifth of the size. */
function packWrites(state: State, batches: readonly PendingBatch[]): Uint8Array {
  const bytes = encodeWrites(batches);
  if (batches.every((batch) => state.isShut(batch))) {
    shelveOps(
      batches.flatMap(({ writes }) => writes),
      { bytes, size: batches.length, former: batches[0]?.former },
    );
  }
  return bytes;
}

/** Apart from its caller, whose copies of the batches would otherwise live as long as the page. */
function shelveOps(writes: readonly PendingWrite[], page: Omit<ShelvedOps, 'restore'>): void {
  const restore = (): void => {
    const stored = unpackWrites(openPage(page.bytes)).flatMap(([batch]) => batch.writes);
    for (const [index, write] of writes.entries()) write.held = (stored[index] as Write).ops;
  };
  const shelved = { ...page, restore };
  for (const write of writes) write.held = shelved;
}

const shelfOf = (batch: PendingBatch | undefined): ShelvedOps | undefined => batch?.writes[0]?.shelved;

function packOutbox(catalog: Packer, rest: Encode[], state: State): void {
  const { outbox } = state;
  const { pages: kept = [], index = new Float64Array() } = outbox.backlog?.stored ?? {};
  for (const bytes of kept) rest.push(() => bytes);
  const later = outbox.later().map((batch) => ({ ...batch }));
  const pages: PendingBatch[][] = [];
  for (let start = 0, end = 1; start < later.length; end++) {
    const shelved = shelfOf(later[start]);
    if (end < later.length && shelfOf(later[end]) === shelved) continue;
    const run = later.slice(start, end);
    // A page stays as it is, unless one of its batches has left or they have been reissued.
    const isKept = shelved?.size === run.length && shelved.former === run[0]?.former;
    for (const page of isKept ? [run] : paginate(run, ({ bytes }) => bytes * 2)) {
      pages.push(page);
      rest.push(() => (isKept ? shelved.bytes : packWrites(state, page)));
    }
    start = end;
  }
  catalog.put(outbox.size).put(new Uint8Array(extendIndex(index, kept.length, pages).buffer));
}

/** Takes the state as it is now. Documents are immutable, so they can be encoded later. */
export function snapshotOf(state: State): { parts: Uint8Array[]; rest: Encode[] } {
  const rest: Encode[] = [];
  const catalog = packSetAside(state.setAside).put(state.weight);
  catalog.list([...state.tables.values()], (table) => packTable(catalog, rest, table));
  packOutbox(catalog, rest, state);
  return { parts: [encodeMeta(state.meta), catalog.finish(), encodeRefusals(state.refusals)], rest };
}

function shelve(state: State, catalog: Unpacker, pages: readonly Uint8Array[], decode: Decode): void {
  let next = 0;
  const unpackPage = (): ShelvedPage => ({
    first: catalog.text(),
    ids: catalog.text(),
    bytes: pages[next++] ?? malformed('a page is missing'),
  });
  state.weight = catalog.integer();
  catalog.list(() => state.table(catalog.text()).shelve(catalog.list(unpackPage), decode));
  const size = catalog.natural();
  const index = new Float64Array((catalog.atom() as Uint8Array).buffer);
  if (size > 0) state.defer({ pages: pages.slice(next), index, size }, decode);
}

/** For a state that is still empty. Says whether the pages were left as they are. */
export function openSnapshot(state: State, parts: readonly Uint8Array[], decode: Decode): boolean {
  const pages = parts.slice(HEAD_PARTS);
  // A page's first byte is its format. Folding one that is too new gives the error that says so.
  const isKnown = pages.every((page) => (page[0] as number) <= LOG_FORMAT);
  let isShelved = false;
  for (const part of parts.slice(0, HEAD_PARTS)) {
    fold(state, part, (catalog) => {
      isShelved = isKnown;
      if (isKnown) shelve(state, catalog, pages, decode);
    });
  }
  if (!isShelved) for (const page of pages) fold(state, page);
  return isShelved;
}
