/** The layout of a vnode's SQLite database, and its small settings. */

import { fail } from '../../sdk/base/errors.ts';
import type { Sql } from './sql.ts';

export const VNODE_FORMAT = 1;

const TABLES = [
  'CREATE TABLE meta (key TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID',
  // `change` is negative for a tombstone. That keeps tombstones out of a first sync's scan without a third index,
  // which would be a third billed row for every write.
  `CREATE TABLE documents (
    change INTEGER PRIMARY KEY, collection TEXT NOT NULL, partition INTEGER NOT NULL, id TEXT NOT NULL,
    revision INTEGER NOT NULL, modified INTEGER NOT NULL, state BLOB NOT NULL, receipts BLOB NOT NULL)`,
  'CREATE UNIQUE INDEX documents_by_id ON documents (collection, partition, id)',
  'CREATE TABLE epochs (first_change INTEGER PRIMARY KEY, epoch TEXT NOT NULL)',
  `CREATE TABLE memos (
    sequence INTEGER PRIMARY KEY, key TEXT NOT NULL UNIQUE, partition INTEGER NOT NULL, value TEXT NOT NULL,
    replica TEXT NOT NULL, stamp INTEGER NOT NULL, expires INTEGER)`,
  'CREATE INDEX memos_by_expiry ON memos (expires, replica)',
];

/** Tables are made when the vnode first joins a ring, so that merely naming a vnode stores nothing. */
export function createTables(sql: Sql): void {
  for (const statement of TABLES) sql.exec(statement);
  writeMeta(sql, 'format', VNODE_FORMAT);
}

/** Whether the tables exist. Refuses those of a newer format, and leaves them as they are. */
export function hasTables(sql: Sql): boolean {
  if ([...sql.exec("SELECT 1 FROM sqlite_master WHERE name = 'meta'")].length === 0) return false;
  const format = readMeta<number>(sql, 'format');
  if (format !== VNODE_FORMAT) {
    fail('storage', `This vnode has format ${format}, and this server reads ${VNODE_FORMAT}. Deploy a newer Ringsync.`);
  }
  return true;
}

export function readMeta<T>(sql: Sql, key: string): T | undefined {
  const [row] = [...sql.exec<[string]>('SELECT value FROM meta WHERE key = ?', key)];
  return row && (JSON.parse(row[0]) as T);
}

export function writeMeta(sql: Sql, key: string, value: unknown): void {
  sql.exec('INSERT OR REPLACE INTO meta VALUES (?, ?)', key, JSON.stringify(value));
}
