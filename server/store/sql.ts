/** What the store needs from the world. */

import type { Sizes } from './sizes.ts';

export type SqlValue = string | number | Uint8Array | null;

export interface Sql {
  /** Runs the statement. Its rows are arrays of columns, and must be read to the end. */
  exec<Row extends SqlValue[]>(query: string, ...bindings: SqlValue[]): Iterable<Row>;
  /** Keeps all of `work`'s writes, or none if it throws. Nothing that is sent afterwards leaves before they are durable. */
  transaction<T>(work: () => T): T;
}

export interface StoreHost {
  readonly sql: Sql;
  readonly sizes?: Sizes | undefined;
  now(): number;
  token(length: number): string;
}
