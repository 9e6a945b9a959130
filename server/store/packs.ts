/**
 * The `packs` table: writers and receipts that have left their document's row. `names` says which packs hold a
 * name. It is made from the packs, so only those move in a handoff.
 */

import type { Dot, Tally } from '../../sdk/crdt/document.ts';
import { Packer, Unpacker } from '../../sdk/crdt/pack.ts';
import type { Address } from '../../sdk/protocol/batch.ts';
import { partitionOf } from '../../sdk/protocol/ring.ts';
import { decodeReceipts, encodeReceipts, type Receipt } from './receipts.ts';
import type { Sql, SqlValue } from './sql.ts';

/** What a writer had added at one path between two of its stamps. With `from` at `to`, it is a mark. */
export interface Share {
  /** Of the path, so that a pack holds no user's content. Empty for the document's existence. */
  readonly digest: string;
  readonly from: Tally;
  readonly to: Tally;
}

export interface FoldedWriter extends Dot {
  readonly shares: readonly Share[];
}

export interface Pack {
  readonly generation: number;
  /** An import brought it, from a life of the document that ended with a delete. */
  readonly sealed: boolean;
  readonly writers: readonly FoldedWriter[];
  readonly receipts: readonly Receipt[];
}

export interface PackRow extends Address {
  readonly partition: number;
  readonly generation: number;
  /** The document's, when the pack was last written. */
  readonly revision: number;
  readonly content: Uint8Array;
}

export const writerName = (replica: string): string => `w${replica}`;
export const receiptName = (writer: string): string => `r${writer}`;

export function namesIn({ writers, receipts }: Pack): string[] {
  return [...writers.map(({ replica }) => writerName(replica)), ...receipts.map(({ writer }) => receiptName(writer))];
}

export function encodePack({ sealed, writers, receipts }: Pack): Uint8Array {
  const out = new Packer().put(sealed).put(encodeReceipts(receipts));
  out.list(writers, ({ replica, stamp, shares }) => {
    out.put(replica).stamp(stamp);
    out.list(shares, ({ digest, from, to }) => {
      out
        .word(digest)
        .put(stamp - to.stamp)
        .put(to.total);
      out.put(from.stamp).put(from.total);
    });
  });
  return out.finish();
}

function decodePack(generation: number, content: Uint8Array): Pack {
  const input = new Unpacker(content);
  const sealed = input.atom() === true;
  const receipts = decodeReceipts(input.atom() as Uint8Array);
  const writers = input.list((): FoldedWriter => {
    const [replica, stamp] = [input.text(), input.stamp()];
    const shares = input.list(() => ({
      digest: input.word(),
      to: { stamp: stamp - input.natural(), total: input.integer() },
      from: { stamp: input.natural(), total: input.integer() },
    }));
    return { replica, stamp, shares };
  });
  return { generation, sealed, writers, receipts };
}

const NAMES_AT_ONCE = 24;
/** A page of packs ends with the one that passes this. Writers of many counters make large ones. */
const PAGE_BYTES = 512 * 1024;
const OF_DOCUMENT = 'collection = ? AND id = ?';

export class Packs {
  readonly #sql: Sql;

  constructor(sql: Sql) {
    this.#sql = sql;
  }

  /** The generations after `after`, up to and with `last`. */
  range({ collection, id }: Address, after: number, last: number): Pack[] {
    const query = `SELECT generation, content FROM packs WHERE ${OF_DOCUMENT} AND generation > ? AND generation <= ?`;
    const rows = this.#sql.exec<[number, Uint8Array]>(`${query} ORDER BY generation`, collection, id, after, last);
    return Array.from(rows, (columns) => decodePack(...columns));
  }

  /** The generation that ends a page after `after`, which is at most `last`. */
  pageEnd({ collection, id }: Address, after: number, last: number): number {
    const where = `${OF_DOCUMENT} AND generation > ? AND generation <= ? ORDER BY generation`;
    return (
      this.#fullAt(`SELECT generation, length(content) FROM packs WHERE ${where}`, collection, id, after, last) ?? last
    );
  }

  generationsOf({ collection, id }: Address, name: string): number[] {
    const query = `SELECT generation FROM names WHERE ${OF_DOCUMENT} AND name = ?`;
    return Array.from(this.#sql.exec<[number]>(query, collection, id, name), ([generation]) => generation);
  }

  /** Does nothing if a later state of the pack is here. A pack's names never change. */
  put({ collection, id, generation, revision, content }: Omit<PackRow, 'partition'>): void {
    const sql = this.#sql;
    const query = `SELECT revision FROM packs WHERE ${OF_DOCUMENT} AND generation = ?`;
    const [known] = [...sql.exec<[number]>(query, collection, id, generation)];
    if (known && known[0] >= revision) return;
    sql.exec(
      'INSERT OR REPLACE INTO packs VALUES (NULL, ?, ?, ?, ?, ?)',
      collection,
      id,
      generation,
      revision,
      content,
    );
    const names = namesIn(decodePack(generation, content));
    for (let start = 0; start < names.length; start += NAMES_AT_ONCE) {
      const some = names.slice(start, start + NAMES_AT_ONCE);
      const bindings = some.flatMap((name) => [collection, id, name, generation]);
      sql.exec(`INSERT OR IGNORE INTO names VALUES ${some.map(() => '(?, ?, ?, ?)')}`, ...bindings);
    }
  }

  /** A page of them, in the order in which they were last written. */
  after(sequence: number, limit: number): { packs: (PackRow & { readonly sequence: number })[]; isLast: boolean } {
    const from = 'FROM packs WHERE sequence > ? AND sequence <= ? ORDER BY sequence LIMIT ?';
    const end = this.#fullAt(`SELECT sequence, length(content) ${from}`, sequence, Number.MAX_SAFE_INTEGER, limit);
    const bindings = [sequence, end ?? Number.MAX_SAFE_INTEGER, limit];
    const rows = this.#sql.exec<[number, string, string, number, number, Uint8Array]>(`SELECT * ${from}`, ...bindings);
    const packs = Array.from(rows, ([sequence, collection, id, generation, revision, content]) => {
      return { sequence, collection, id, partition: partitionOf(id), generation, revision, content };
    });
    return { packs, isLast: end === undefined && packs.length < limit };
  }

  remove({ collection, id, generation, content }: PackRow): void {
    for (const name of namesIn(decodePack(generation, content))) {
      this.#sql.exec(
        `DELETE FROM names WHERE ${OF_DOCUMENT} AND name = ? AND generation = ?`,
        collection,
        id,
        name,
        generation,
      );
    }
    this.#sql.exec(`DELETE FROM packs WHERE ${OF_DOCUMENT} AND generation = ?`, collection, id, generation);
  }

  /** The query gives a key and a size for each pack. Returns the key of the one that fills a page, if any does. */
  #fullAt(query: string, ...bindings: SqlValue[]): number | undefined {
    let bytes = 0;
    for (const [key, size] of [...this.#sql.exec<[number, number]>(query, ...bindings)]) {
      bytes += size;
      if (bytes >= PAGE_BYTES) return key;
    }
    return undefined;
  }
}
