/**
 * A snapshot is three events, then pages of documents, then pages of the outbox. Its catalog says what each page holds,
 * so that opening decodes none. The catalog follows the documents that were set aside, where release 1 does not look.
 * A snapshot without one is folded whole, like any other record.
 */

import { compare } from '../../base/strings.ts';
import { bisect } from '../../crdt/document.ts';
import { malformed, type Packer, type Unpacker } from '../../crdt/pack.ts';
import { roughDocBytes } from '../../crdt/size.ts';
import { extendIndex } from './backlog.ts';
import { encodeDocuments, encodeMeta, encodeRefusals, encodeWrites, fold, LOG_FORMAT, packSetAside } from './events.ts';
import { type ConfirmedDoc, type Decode, paginate } from './pages.ts';
import type { ShelvedPage } from './shelf.ts';
import type { State } from './state.ts';
import type { Table } from './table.ts';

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

function packOutbox(catalog: Packer, rest: Encode[], { outbox }: State): void {
  const { pages: kept = [], index = new Float64Array() } = outbox.backlog?.stored ?? {};
  const fresh = paginate(
    outbox.later().map((batch) => ({ ...batch })),
    ({ bytes }) => bytes * 2,
  );
  for (const bytes of kept) rest.push(() => bytes);
  for (const page of fresh) rest.push(() => encodeWrites(page));
  catalog.put(outbox.size).put(new Uint8Array(extendIndex(index, kept.length, fresh).buffer));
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
