/** The accumulator's entries while they change: at each path, what the shares that count add up to. */

import { digest } from '../../../sdk/base/hash.ts';
import { type Entry, entry, NO_TALLY } from '../../../sdk/crdt/document.ts';
import { EXISTS } from '../../../sdk/crdt/path.ts';
import type { Notes } from '../../store/notes.ts';
import type { Share } from '../../store/packs.ts';
import { EXISTENCE, type Folded } from './archive.ts';

export interface Sum {
  /** Known while any share counts, since only the document holds it. */
  path: string | undefined;
  amount: number;
  live: number;
  /** The generation up to which shares are cleared, and the last that added one. */
  cleared: number;
  stamp: number;
}

export const digestOf = (path: string): string => (path === EXISTS ? EXISTENCE : digest(path));

export class Sums {
  readonly all = new Map<string, Sum>();

  constructor({ doc, notes }: Folded) {
    for (const [key, [cleared, live]] of Object.entries(notes.sums ?? {}))
      Object.assign(this.at(key), { cleared, live });
    for (const { path, dot, value } of notes.accumulator ? doc.entries : []) {
      if (dot.replica === notes.accumulator)
        Object.assign(this.at(digestOf(path)), { path, stamp: dot.stamp, amount: Number(value) });
    }
  }

  at(key: string): Sum {
    const sum = this.all.get(key) ?? { path: undefined, amount: 0, live: 0, cleared: 0, stamp: 0 };
    this.all.set(key, sum);
    return sum;
  }

  /** With `sign` -1, takes the share out. */
  add({ digest: key, from, to }: Share, sign: 1 | -1): Sum {
    const sum = this.at(key);
    sum.amount += sign * (to.total - from.total);
    sum.live += sign;
    return sum;
  }

  clear(key: string, generation: number): void {
    Object.assign(this.at(key), { amount: 0, live: 0, cleared: generation });
  }

  entries(replica: string | undefined): Entry[] {
    return [...this.all.values()].flatMap(({ path, amount, live, stamp }) => {
      if (!live || path === undefined || replica === undefined) return [];
      return path === EXISTS
        ? entry(path, { replica, stamp }, true)
        : entry(path, { replica, stamp }, amount, NO_TALLY);
    });
  }

  toNotes(): NonNullable<Notes['sums']> {
    return Object.fromEntries([...this.all].map(([key, { cleared, live }]) => [key, [cleared, live]]));
  }
}
