/**
 * A counter that never goes below zero. Each unit is a right that one replica, or the pool, holds.
 *
 * Conflict: none; a replica spends only its own rights. A claim on the pool counts once a vnode has accepted it.
 * Cost: up to three entries per replica, and one per pair that has transferred.
 * Anomaly: a spend that is concurrent with the removal of its map key stays as a debt of the spender.
 */

import { type Entries, has, under } from '../document.ts';
import { BaseDraft, checkKey, expect, type Field } from '../field.ts';
import { failAt, keyAt, segment } from '../path.ts';
import { amountOf, checkInteger, removes } from './counter.ts';

export type BoundedField = Field<number, BoundedDraft, number, 'bounded'>;

/** The counters under the field. The last two have the other replica's id as a further segment. */
export const MINTED = 'm';
export const RELEASED = 'r';
export const CLAIMED = 'c';
export const TRANSFERRED = 't';
export const RECLAIMED = 'x';

/** Stands for the pool among the holders. No replica has the empty id. */
export const POOL = '';

/** Who holds how many rights. */
export function holdings(entries: Entries, path: string): Map<string, number> {
  const held = new Map<string, number>();
  const credit = (holder: string, amount: number): unknown => held.set(holder, (held.get(holder) ?? 0) + amount);
  for (const item of under(entries, path)) {
    const kind = keyAt(item.path, path.length);
    const other = keyAt(item.path, path.length + 2) ?? POOL;
    const amount = amountOf(item);
    if (kind === MINTED) credit(item.dot.replica, amount);
    else {
      credit(kind === CLAIMED || kind === RECLAIMED ? other : item.dot.replica, -amount);
      credit(kind === CLAIMED ? item.dot.replica : kind === RECLAIMED ? POOL : other, amount);
    }
  }
  return held;
}

function total(entries: Entries, path: string): number {
  return [...holdings(entries, path).values()].reduce((all, held) => all + Math.max(held, 0), 0);
}

function claimedBy(entries: Entries, path: string, replica: string): number {
  return amountOf(under(entries, path + segment(CLAIMED)).find((item) => item.dot.replica === replica));
}

export class BoundedDraft extends BaseDraft<number> {
  /** How much this replica can spend now, online or not. */
  get rights(): number {
    return Math.max(this.#balance(this.edit.entries), 0);
  }

  /** How much any replica could claim. */
  get pool(): number {
    return Math.max(holdings(this.edit.entries, this.path).get(POOL) ?? 0, 0);
  }

  increment(amount = 1): void {
    checkInteger(this.path, this.value + this.#check(amount));
    this.edit.add(this.path + segment(MINTED), amount + 0);
  }

  decrement(amount = 1): void {
    this.#spend(segment(MINTED), amount, -1);
  }

  transfer(replicaId: string, amount: number): void {
    expect(this.path, checkKey(this.path, replicaId) !== POOL, 'a replica id to transfer to');
    this.#spend(segment(TRANSFERRED) + segment(replicaId), amount, 1);
  }

  release(amount: number): void {
    this.#spend(segment(RELEASED), amount, 1);
  }

  claim(amount: number): void {
    if (this.edit.author.alone) failAt('conflict', this.path, 'needs a vnode to decide a claim. Use transfer.');
    if (this.#check(amount) > this.pool) failAt('insufficient_rights', this.path, `has ${this.pool} in its pool.`);
    this.edit.add(this.path + segment(CLAIMED), amount + 0);
  }

  /** Moves all the rights of a lost device to the pool. A vnode accepts this only from an admin. */
  reclaim(replicaId: string): void {
    const { edit, path } = this;
    expect(path, checkKey(path, replicaId) !== POOL, 'a replica id to reclaim from');
    if (edit.author.alone) failAt('conflict', path, 'needs a vnode to decide a reclaim.');
    const held = holdings(edit.entries, path).get(replicaId) ?? 0;
    if (held > 0) edit.add(path + segment(RECLAIMED) + segment(replicaId), held);
  }

  #check(amount: number): number {
    expect(this.path, checkInteger(this.path, amount) >= 0, 'amounts that are not negative');
    return amount;
  }

  #balance(entries: Entries): number {
    const { path, edit } = this;
    const { replica } = edit.author;
    const undecided = claimedBy(entries, path, replica) - claimedBy(edit.confirmed.entries, path, replica);
    return (holdings(entries, path).get(replica) ?? 0) - Math.max(undecided, 0);
  }

  #spend(counter: string, amount: number, sign: number): void {
    const { edit, path } = this;
    const refuse = (): never =>
      failAt('insufficient_rights', path, `needs ${amount} rights on this replica. Claim some, or have them sent.`);
    if (this.#check(amount) > this.rights) refuse();
    edit.add(path + counter, amount * sign + 0);
    if (amount) edit.conditions = [...edit.conditions, (entries) => this.#balance(entries) < 0 && refuse()];
  }
}

export function bounded(): BoundedField {
  const shift = (draft: BoundedDraft, by: number): void => (by < 0 ? draft.decrement(-by) : draft.increment(by));
  return {
    kind: 'bounded',
    read: total,
    draft(edit, path) {
      return new BoundedDraft(this, edit, path);
    },
    assign(edit, path, input) {
      const wanted = checkInteger(path, input === undefined ? 0 : input);
      expect(path, wanted >= 0, 'an integer from 0');
      const difference = wanted - total(edit.entries, path);
      if (difference || (input !== undefined && !has(edit.entries, path))) shift(this.draft(edit, path), difference);
    },
    revert(edit, path, before, after) {
      const difference = total(before, path) - total(after, path);
      if (difference) shift(this.draft(edit, path), difference);
      // As for a counter, this has the vnode put back what was removed only once.
      if (difference > 0 && edit.undoes && removes(before, after, path)) this.draft(edit, path).increment(0);
    },
  };
}
