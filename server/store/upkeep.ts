/** Long jobs on the tables, a bounded page at a time. Each page is one transaction, so a crash loses nothing. */

import { classify, StorageFault } from './faults.ts';
import { upgradeEpochs } from './history.ts';
import { merged, type Row, rowBytes } from './row.ts';
import type { Sql } from './sql.ts';
import type { Store } from './store.ts';
import { hasTable, upgradeTables, writeMeta } from './tables.ts';

const PAGE_BYTES = 2 * 1024 * 1024;

/** Above what the empty tables of format 2 take. */
const UPGRADE_BYTES = 96 * 1024;

const NO_ROOM =
  "The vnode is too full to upgrade from release 1's format, and is unchanged. Roll the Worker back, delete some documents, and deploy again.";

/** A table that finds no room would have the runtime reset the object, and nobody would learn why. */
function checkRoom(sql: Sql): void {
  try {
    sql.exec("INSERT INTO meta VALUES ('room', zeroblob(?))", UPGRADE_BYTES);
  } catch (cause) {
    const error = classify(cause);
    throw error instanceof StorageFault && error.reason === 'storage_full'
      ? new StorageFault(error.reason, NO_ROOM)
      : cause;
  }
  sql.exec("DELETE FROM meta WHERE key = 'room'");
}

export function beginMigration(sql: Sql): void {
  sql.transaction(() => {
    checkRoom(sql);
    upgradeTables(sql);
    upgradeEpochs(sql);
  });
}

/** Says whether the table is now empty. */
function deleteSome(sql: Sql, table: string, limit: number, key = 'rowid'): boolean {
  const query = `DELETE FROM ${table} WHERE (${key}) IN (SELECT ${key} FROM ${table} LIMIT ?) RETURNING 1`;
  return [...sql.exec(query, limit)].length < limit;
}

/** Rows keep their change numbers, so cursors and a handoff's progress stay right. Says whether it is done. */
export function migratePage(store: Store): boolean {
  const { sql, rows, documents, sizes } = store;
  const { old } = rows;
  if (!old) return true;
  return store.transaction(() => {
    const page: Row[] = [];
    let bytes = 0;
    for (const row of merged(old.changed(0, 0), (a, b) => a.change - b.change)) {
      bytes += rowBytes(row);
      if (page.push(row) >= sizes.migratedRows || bytes >= PAGE_BYTES) break;
    }
    documents.take(page.map((row) => ({ row, previous: row })));
    rows.pin();
    if (page.length >= sizes.migratedRows || bytes >= PAGE_BYTES || !deleteSome(sql, 'epochs', sizes.erasedRows))
      return false;
    for (const table of ['documents_1', 'epochs']) sql.exec(`DROP TABLE ${table}`);
    writeMeta(sql, 'migrating', false);
    rows.old = undefined;
    return true;
  });
}

/** With the columns of its key and how many rows make a page, where those are not the usual. */
const ERASED: readonly (readonly [table: string, key?: string, limit?: number])[] = [
  ['documents'],
  ['documents_1', 'rowid', 200],
  ['bases', 'rowid', 50],
  ['packs'],
  ['names', 'collection, id, name, generation'],
  ['roles', 'user, collection, grp'],
  ['memos'],
  ['hook_events', 'stage, partition, collection, id, position', 500],
  ['hook_documents', 'rowid', 50],
];

/** Deletes a page of everything that a space stored. Says whether nothing is left. */
export function erasePage(store: Store): boolean {
  const { sql, rows, sizes } = store;
  return store.essential(() => {
    store.documents.forget();
    rows.totals = { documents: 0, bytes: 0 };
    rows.pin();
    return ERASED.every(
      ([table, key, limit = sizes.erasedRows]) => !hasTable(sql, table) || deleteSome(sql, table, limit, key),
    );
  });
}
