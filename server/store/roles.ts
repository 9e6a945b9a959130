/**
 * The `roles` table: in which groups to look for a user's documents, and since when. It admits nobody. Whatever it
 * says, the parent itself is asked before anything is sent.
 */

import type { Address } from '../../sdk/protocol/batch.ts';
import type { Sql } from './sql.ts';

export interface Standing {
  readonly group: string;
  /** Null after a removal. */
  readonly role: string | null;
  /** The change that last set it, and the last that gave a role where there was none. */
  readonly change: number;
  readonly joined: number;
  /** The roles that the user has had before. */
  readonly earlier: readonly string[];
}

type Columns = [string, string | null, number, number, string];

export class Roles {
  readonly #sql: Sql;

  constructor(sql: Sql) {
    this.#sql = sql;
  }

  /** In one group of the parents' collection, or in all. */
  of(user: string, collection: string, group?: string): Standing[] {
    const query = 'SELECT grp, role, change, joined, earlier FROM roles WHERE user = ? AND collection = ?';
    const rows =
      group === undefined
        ? this.#sql.exec<Columns>(query, user, collection)
        : this.#sql.exec<Columns>(`${query} AND grp = ?`, user, collection, group);
    return Array.from(rows, ([group, role, change, joined, earlier]) => {
      return { group, role, change, joined, earlier: JSON.parse(earlier) as string[] };
    });
  }

  set(user: string, { collection, id }: Address, role: string | null, change: number): void {
    const [known] = this.of(user, collection, id);
    if ((known?.role ?? null) === role) return;
    const had = known?.role ?? null;
    const earlier = JSON.stringify([...new Set([...(known?.earlier ?? []), ...(had === null ? [] : [had])])]);
    const joined = known && had !== null ? known.joined : change;
    const query = 'INSERT OR REPLACE INTO roles VALUES (?, ?, ?, ?, ?, ?, ?)';
    this.#sql.exec(query, user, collection, id, role, change, joined, earlier);
  }

  /** Deletes a page of the table, and says whether it was empty already. */
  clearPage(): boolean {
    const some = 'SELECT user, collection, grp FROM roles LIMIT 1000';
    return [...this.#sql.exec(`DELETE FROM roles WHERE (user, collection, grp) IN (${some}) RETURNING 1`)].length === 0;
  }

  remove(user: string, { collection, id }: Address): void {
    this.#sql.exec('DELETE FROM roles WHERE user = ? AND collection = ? AND grp = ?', user, collection, id);
  }
}
