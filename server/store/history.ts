/** Change numbers, and the epochs that tell this vnode's history from that of a restored copy. */

import type { HistoryPoint } from '../../sdk/protocol/handshake.ts';
import type { StoreHost } from './sql.ts';
import { readMeta, writeMeta } from './tables.ts';

export class History {
  /** The last change number. It is derived from the rows, because a counter would be one more row per write. */
  head: number;
  /** The epoch of `head`. */
  epoch: string;
  readonly #host: StoreHost;
  #hasOwnEpoch = false;

  constructor(host: StoreHost) {
    const [[highest, lowest] = []] = [
      ...host.sql.exec<[number | null, number | null]>(
        'SELECT (SELECT max(change) FROM documents), (SELECT min(change) FROM documents)',
      ),
    ];
    this.#host = host;
    this.head = Math.max(highest ?? 0, -(lowest ?? 0), readMeta<number>(host.sql, 'head') ?? 0);
    this.epoch = this.#epochAt(this.head);
  }

  /** Call inside a transaction. */
  next(): number {
    if (!this.#hasOwnEpoch) {
      this.epoch = this.#host.token(8);
      this.#host.sql.exec('INSERT INTO epochs VALUES (?, ?)', this.head + 1, this.epoch);
      this.#hasOwnEpoch = true;
    }
    return ++this.head;
  }

  /** Returns the function that forgets the numbers given since, for a transaction that failed. */
  checkpoint(): () => void {
    const { head, epoch } = this;
    const hadOwnEpoch = this.#hasOwnEpoch;
    return () => {
      this.head = head;
      this.epoch = epoch;
      this.#hasOwnEpoch = hadOwnEpoch;
    };
  }

  /** Call before rows are deleted, so that their numbers are never given again. */
  pin(): void {
    writeMeta(this.#host.sql, 'head', this.head);
  }

  includes({ epoch, change }: HistoryPoint): boolean {
    return change === 0 || (change <= this.head && this.#epochAt(change) === epoch);
  }

  #epochAt(change: number): string {
    const query = 'SELECT epoch FROM epochs WHERE first_change <= ? ORDER BY first_change DESC LIMIT 1';
    return [...this.#host.sql.exec<[string]>(query, change)][0]?.[0] ?? '';
  }
}
