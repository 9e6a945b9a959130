/** The layout of a vnode's SQLite database, and its small settings. */

import { fail } from '../../sdk/base/errors.ts';
import type { Sql } from './sql.ts';

export const VNODE_FORMAT = 2;

const SINCE_FORMAT_1 = [
  'CREATE TABLE meta (key TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID',
  `CREATE TABLE memos (
    sequence INTEGER PRIMARY KEY, key TEXT NOT NULL UNIQUE, partition INTEGER NOT NULL, value TEXT NOT NULL,
    replica TEXT NOT NULL, stamp INTEGER NOT NULL, expires INTEGER)`,
  'CREATE INDEX memos_by_expiry ON memos (expires, replica)',
];

// Each index is one more billed row for a write. So `position` orders a collection's changes and sets its tombstones
// apart without one, and only an id with a slash has a `grp`: the id of any other is all of its group.
const SINCE_FORMAT_2 = [
  `CREATE TABLE documents (
    position INTEGER PRIMARY KEY, collection TEXT NOT NULL, partition INTEGER NOT NULL, id TEXT NOT NULL,
    revision INTEGER NOT NULL, modified INTEGER NOT NULL, state BLOB NOT NULL, receipts BLOB NOT NULL,
    notes TEXT, tail BLOB, grp TEXT, totals TEXT)`,
  'CREATE UNIQUE INDEX documents_by_address ON documents (collection, partition, id)',
  'CREATE INDEX documents_by_group ON documents (grp) WHERE grp IS NOT NULL',
  `CREATE TABLE bases (
    collection TEXT NOT NULL, id TEXT NOT NULL, piece INTEGER NOT NULL, bytes BLOB NOT NULL,
    UNIQUE (collection, id, piece))`,
  `CREATE TABLE packs (
    sequence INTEGER PRIMARY KEY, collection TEXT NOT NULL, id TEXT NOT NULL, generation INTEGER NOT NULL,
    revision INTEGER NOT NULL, content BLOB NOT NULL, UNIQUE (collection, id, generation))`,
  `CREATE TABLE names (
    collection TEXT, id TEXT, name TEXT, generation INTEGER, PRIMARY KEY (collection, id, name, generation))
    WITHOUT ROWID`,
  `CREATE TABLE roles (
    user TEXT, collection TEXT, grp TEXT, role TEXT, change INTEGER NOT NULL, joined INTEGER NOT NULL,
    earlier TEXT NOT NULL, PRIMARY KEY (user, collection, grp)) WITHOUT ROWID`,
  'CREATE TABLE reserve (bytes BLOB NOT NULL)',
];

/** Tables are made when the vnode first joins a ring, so that merely naming a vnode stores nothing. */
export function createTables(sql: Sql): void {
  for (const statement of [...SINCE_FORMAT_1, ...SINCE_FORMAT_2]) sql.exec(statement);
  writeMeta(sql, 'format', VNODE_FORMAT);
}

/** The first step from format 1, whose cost does not follow the data. Its rows then move over in pages. */
export function upgradeTables(sql: Sql): void {
  sql.exec('ALTER TABLE documents RENAME TO documents_1');
  for (const statement of SINCE_FORMAT_2) sql.exec(statement);
  writeMeta(sql, 'format', VNODE_FORMAT);
  writeMeta(sql, 'migrating', true);
}

/** 0 if there are no tables. Refuses those of a newer format, and leaves them as they are. */
export function formatOf(sql: Sql): number {
  if (!hasTable(sql, 'meta')) return 0;
  const format = readMeta<number>(sql, 'format');
  return format === 1 || format === VNODE_FORMAT
    ? format
    : fail(
        'storage',
        `This vnode has format ${format}, and this server reads ${VNODE_FORMAT}. Deploy a newer Ringsync.`,
      );
}

export function hasTable(sql: Sql, name: string): boolean {
  return [...sql.exec('SELECT 1 FROM sqlite_master WHERE name = ? LIMIT 1', name)].length > 0;
}

export function readMeta<T>(sql: Sql, key: string): T | undefined {
  const [row] = [...sql.exec<[string]>('SELECT value FROM meta WHERE key = ?', key)];
  return row && (JSON.parse(row[0]) as T);
}

export function writeMeta(sql: Sql, key: string, value: unknown): void {
  sql.exec('INSERT OR REPLACE INTO meta VALUES (?, ?)', key, JSON.stringify(value));
}
