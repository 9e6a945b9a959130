/** Change numbers, and the epochs that tell this vnode's history from that of a restored copy. */

import type { HistoryPoint } from '../../sdk/protocol/handshake.ts';
import type { Sql, StoreHost } from './sql.ts';
import { readMeta, writeMeta } from './tables.ts';

type Epoch = readonly [firstChange: number, name: string];

/** They share one row. A client whose last point is older than all of them compares what it holds afresh. */
const EPOCHS_KEPT = 512;

/** Format 1 had a row for each. */
export function upgradeEpochs(sql: Sql): void {
  const rows = sql.exec<[number, string]>('SELECT * FROM epochs ORDER BY first_change DESC LIMIT ?', EPOCHS_KEPT);
  writeMeta(sql, 'epochs', [...rows].reverse());
}

export class History {
  /** The last change number. It is derived from the rows, because a counter would be one more row per write. */
  head = 0;
  readonly #host: StoreHost;
  #epochs: readonly Epoch[] = [];
  #ownEpoch: string | undefined;

  constructor(host: StoreHost, head: number) {
    this.#host = host;
    this.load(head);
  }

  /** Call again after a transaction has failed. */
  load(head: number): void {
    this.head = head;
    this.#epochs = readMeta(this.#host.sql, 'epochs') ?? [];
  }

  /** The epoch of `head`. */
  get epoch(): string {
    return this.#epochs.at(-1)?.[1] ?? '';
  }

  /** Call inside a transaction. */
  next(): number {
    if (this.epoch !== this.#ownEpoch) {
      this.#ownEpoch = this.#host.token(8);
      this.#epochs = [...this.#epochs.slice(1 - EPOCHS_KEPT), [this.head + 1, this.#ownEpoch]];
      writeMeta(this.#host.sql, 'epochs', this.#epochs);
    }
    return ++this.head;
  }

  /** Undefined for a point that is too old to tell. */
  includes({ epoch, change }: HistoryPoint): boolean | undefined {
    if (change === 0 || change > this.head) return change === 0;
    const found = this.#epochs.findLast(([first]) => first <= change);
    return found && found[1] === epoch;
  }
}
