/** SQLite in Node's memory, as a vnode's store takes it. */

import { DatabaseSync } from 'node:sqlite';

export function nodeSql() {
  const db = new DatabaseSync(':memory:');
  const statements = new Map();
  const exec = (query, ...bindings) => {
    if (!statements.has(query)) statements.set(query, db.prepare(query, { returnArrays: true }));
    return statements.get(query).all(...bindings);
  };
  return {
    exec,
    transaction(work) {
      exec('BEGIN');
      try {
        const result = work();
        exec('COMMIT');
        return result;
      } catch (error) {
        if (db.isTransaction) exec('ROLLBACK');
        throw error;
      }
    },
  };
}
