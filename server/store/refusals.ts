/**
 * One user's refused batches, in one memo of bounded size. A resend has to get the same answer, and must not pass
 * for accepted because a later batch was.
 */

import type { ErrorCode } from '../../sdk/base/errors.ts';
import { digest } from '../../sdk/base/hash.ts';
import type { Memos } from './memos.ts';

export type Refusal = readonly [code: ErrorCode, message: string];
type Entry = readonly [replica: string, refusal: Refusal];

interface Content {
  readonly refusals: readonly Refusal[];
  /** Each has a writer and its replica, then pairs of a stamp's distance from the last and an index of `refusals`. */
  readonly runs: readonly (readonly [writer: string, replica: string, ...pairs: number[]])[];
  /** By writer, the last stamp that was dropped before its device had confirmed it. `ANYBODY` stands for the rest. */
  readonly forgotten: readonly (readonly [writer: string, stamp: number])[];
}

export const REFUSALS_PREFIX = 'refusals:';
/** Release 1 kept a memo for each rejection. */
export const OLD_REJECTIONS = 'rejected:';
const MAX_ENTRIES = 2048;
const MAX_MESSAGES = 32;
const MAX_FORGOTTEN = 256;
const ANYBODY = '';
const FORGOTTEN_MESSAGE = 'The write was refused. The reason is no longer kept.';

export class Refusals {
  isChanged = false;
  readonly #memos: Memos;
  readonly #key: string;
  /** By writer and stamp, oldest first. */
  readonly #entries = new Map<string, Entry>();
  readonly #forgotten = new Map<string, number>();

  constructor(memos: Memos, key: string) {
    this.#memos = memos;
    this.#key = key;
    const stored = memos.isEmpty ? undefined : memos.get(key);
    if (stored) this.join(stored);
    this.isChanged = false;
  }

  static keyOf(owner: string): string {
    return REFUSALS_PREFIX + digest(owner) + digest(`${owner.length}${owner}`);
  }

  get(writer: string, stamp: number): Refusal | undefined {
    return this.#entries.size > 0 ? this.#entries.get(`${writer} ${stamp}`)?.[1] : undefined;
  }

  /** Whether this batch may have been refused, and the refusal dropped while its device could still resend it. */
  mayHaveForgotten(writer: string, stamp: number): boolean {
    return stamp <= Math.max(this.#forgotten.get(writer) ?? 0, this.#forgotten.get(ANYBODY) ?? 0);
  }

  add(writer: string, replica: string, stamp: number, refusal: Refusal): void {
    this.#entries.set(`${writer} ${stamp}`, [replica, refusal]);
    this.isChanged = true;
  }

  /** Takes in the same user's memo from another vnode. */
  join(text: string): this {
    const { refusals, runs, forgotten } = JSON.parse(text) as Content;
    for (const [writer, replica, ...pairs] of runs) {
      for (let index = 0, stamp = 0; index < pairs.length; index += 2) {
        stamp += pairs[index] as number;
        if (!this.get(writer, stamp)) this.add(writer, replica, stamp, refusals[pairs[index + 1] as number] as Refusal);
      }
    }
    for (const [writer, stamp] of forgotten) this.#forget(writer, stamp);
    return this;
  }

  /** Call inside a transaction. `isConfirmed` says whether a device has stored the answer to its batch. */
  save(isConfirmed: (replica: string, stamp: number) => boolean = () => false): void {
    if (!this.isChanged) return;
    const all = [...this.#entries].map(([key, [replica, refusal]]) => {
      const [writer = '', stamp] = key.split(' ');
      return { writer, replica, stamp: Number(stamp), refusal };
    });
    const dropped = all.splice(0, all.length - MAX_ENTRIES);
    for (const { writer, replica, stamp } of dropped) if (!isConfirmed(replica, stamp)) this.#forget(writer, stamp);
    const latest = new Set(
      [...new Set(all.map(({ refusal }) => JSON.stringify(refusal)).reverse())].slice(0, MAX_MESSAGES),
    );
    const refusals: string[] = [];
    const runs: [string, string, ...number[]][] = [];
    let last = 0;
    for (const { writer, replica, stamp, refusal } of all) {
      const text = JSON.stringify(latest.has(JSON.stringify(refusal)) ? refusal : [refusal[0], FORGOTTEN_MESSAGE]);
      if (!refusals.includes(text)) refusals.push(text);
      const run = runs.at(-1);
      if (run?.[0] === writer && run[1] === replica) run.push(stamp - last, refusals.indexOf(text));
      else runs.push([writer, replica, stamp, refusals.indexOf(text)]);
      last = stamp;
    }
    const content: Content = {
      refusals: refusals.map((text) => JSON.parse(text) as Refusal),
      runs,
      forgotten: [...this.#forgotten],
    };
    this.#memos.replace(this.#key, JSON.stringify(content));
  }

  #forget(writer: string, stamp: number): void {
    const name = this.#forgotten.has(writer) || this.#forgotten.size < MAX_FORGOTTEN ? writer : ANYBODY;
    if (stamp <= (this.#forgotten.get(name) ?? 0)) return;
    this.#forgotten.set(name, stamp);
    this.isChanged = true;
  }
}
