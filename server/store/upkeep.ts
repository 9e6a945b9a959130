/** Long jobs on the tables, a bounded page at a time. Each page is one transaction, so a crash loses nothing. */

import { upgradeEpochs } from './history.ts';
import { merged, type Row, rowBytes } from './row.ts';
import type { Sql } from './sql.ts';
import type { Store } from './store.ts';
import { hasTable, upgradeTables, writeMeta } from './tables.ts';

const PAGE_BYTES = 2 * 1024 * 1024;

export function beginMigration(sql: Sql): void {
  sql.transaction(() => {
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
  ['hook_events', 'dead, partition, collection, id, position', 500],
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
