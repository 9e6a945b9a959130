/**
 * An undo reverses what its write did to a counter on the vnode, whatever that write did on its device.
 *
 * So that it can, what a write takes out of a counter becomes a parcel, which that write holds until its undo puts it
 * back. Each unit is in a tally or in one parcel, never both, so none is put back twice or taken away twice.
 */

import { digest } from '../../../sdk/base/hash.ts';
import { CLEAR, counterAt, type Delta } from '../../../sdk/crdt/apply.ts';
import { at, type Doc, exists, find, NONE, under } from '../../../sdk/crdt/document.ts';
import { amountOf } from '../../../sdk/crdt/types/counter.ts';
import { type Batch, firstWrite } from '../../../sdk/protocol/batch.ts';
import type { Notes, Parcel, TakeBack } from '../../store/notes.ts';

/** They are in the document's row, which every write copies. */
const PARCELS_KEPT = 64;
const FORGOTTEN_KEPT = 16;

const totalOf = (parcels: readonly Parcel[]): number => parcels.reduce((total, { amount }) => total + amount, 0);
const includes = ({ own }: Parcel, stamp: number): boolean => !!own && own[0] < stamp && stamp <= own[1];

/** One document's parcels, while one delta moves its author's. Paths are those of counter entries. */
export class Depot {
  readonly takeBacks: TakeBack[] = [];
  /** In the order of their last move. */
  readonly #parcels: Set<Parcel>;
  readonly #forgotten: Map<string, number>;
  readonly #doc: Doc;
  readonly #delta: Delta;
  /** A batch goes by its first stamp. */
  readonly #batch: number;
  readonly #undone: number;
  readonly #sealedAt: number;
  /** The author's, by key. A delta may move thousands. */
  readonly #own = new Map<string, Set<Parcel>>();
  /** It undoes a delete that came second, and so removed nothing. */
  readonly #isSecond: boolean;
  /** What the first delete holds, by key, if the vnode has all of that. */
  readonly #inherited: Map<string, number> | undefined;
  #isChanged = false;

  /** `doc` has the author's own tallies and marks unfolded. What it added up to `sealedAt` went with a delete. */
  constructor({ parcels: noted, deletedBy }: Notes, doc: Doc, delta: Delta, batch: Batch, sealedAt = 0) {
    const undone = batch.undoes?.stamp ?? 0;
    this.#parcels = new Set(noted?.recent);
    // With none at all, the write came before an upgrade or an import.
    this.#forgotten = new Map(noted?.forgotten ?? (undone ? [[delta.replica, undone]] : NONE));
    this.#doc = doc;
    this.#delta = delta;
    this.#batch = firstWrite(batch).stamp;
    this.#undone = undone;
    this.#sealedAt = sealedAt;
    const own = [...this.#parcels].filter(({ replica }) => replica === delta.replica);
    for (const parcel of own) this.#at(parcel.key).add(parcel);
    const isDeleter = deletedBy?.[0] === delta.replica && deletedBy[1] === undone;
    this.#isSecond = !exists(doc) && !isDeleter && !own.some(({ heldBy }) => heldBy === undone);
    if (!this.#isSecond || !deletedBy || deletedBy[1] <= (this.#forgotten.get(deletedBy[0]) ?? 0)) return;
    this.#inherited = new Map();
    for (const { key, replica, heldBy, amount } of this.#parcels) {
      if (replica === deletedBy[0] && heldBy === deletedBy[1])
        this.#inherited.set(key, (this.#inherited.get(key) ?? 0) + amount);
    }
  }

  /** A guarded document that is made again keeps nothing of its earlier life, but for what its reviver may undo. */
  static afresh(notes: Notes, { replica }: Delta, batch: Batch | undefined): Notes {
    const { parcels } = notes;
    if (!parcels || !batch?.undoes) return { ...notes, parcels: undefined, deletedBy: undefined };
    const recent = parcels.recent.filter((parcel) => parcel.replica === replica);
    const forgotten = parcels.forgotten.filter(([whose]) => whose === replica);
    return { ...notes, parcels: { recent, forgotten }, deletedBy: undefined };
  }

  /** Takes back an addition, if it still counts. Returns `amount` or 0. */
  takeBack(path: string, amount: number): number {
    const key = digest(path);
    const parcels = [...this.#at(key)];
    let stamp = this.#undone;
    // A batch is undone from its end, so while it holds a removal, this addition came after that.
    for (const { heldBy, own } of parcels) if (heldBy === this.#undone && own) stamp = Math.max(stamp, own[1] + 1);
    if (!this.#counts(path, stamp)) {
      // The author may have removed it, and put it back.
      const around = parcels.filter((parcel) => includes(parcel, stamp));
      const parcel = around.find(({ isGuess }) => !isGuess) ?? around.at(-1);
      if (!parcel || !this.#lies(path, parcel)) return 0;
      if (parcel.isGuess && parcel.amount / -amount < 1) return 0;
      this.#move(parcel, { amount: parcel.amount + amount });
      this.#take(path, { ...parcel, own: undefined, amount: -amount });
    } else this.#take(path, { key, replica: this.#delta.replica, amount: -amount, at: stamp, by: NONE });
    return amount;
  }

  /** Puts back what the undone batch holds, and takes what it had put back. Returns what that adds up to. */
  reverse(path: string, asked: number): number {
    const key = digest(path);
    const { replica, stamp } = this.#delta;
    const undone = this.#undone;
    const held = [...this.#at(key)].filter(({ heldBy }) => heldBy === undone);
    const brought = [...this.#at(key)].filter((parcel) => parcel.by.includes(undone) && this.#lies(path, parcel));
    if (this.#isSecond || undone <= (this.#forgotten.get(replica) ?? 0)) {
      // A second delete takes the place of the first, or else the device's word counts. Either way it stands for the
      // whole document, so nobody may add theirs.
      const isAll = this.#isSecond && !this.#isChanged;
      const amount = this.#inherited ? (this.#inherited.get(key) ?? 0) : asked;
      this.#inherited?.delete(key);
      for (const parcel of isAll ? [...this.#parcels] : [...held, ...brought]) this.#remove(parcel);
      this.#add({ key, replica, amount, own: [0, undone], isGuess: true, at: stamp, by: [this.#batch] });
      return amount;
    }
    for (const parcel of held) this.#move(parcel, { heldBy: undefined, at: stamp, by: [...parcel.by, this.#batch] });
    for (const parcel of brought) this.#take(path, parcel);
    return totalOf(held) - totalOf(brought);
  }

  /** Makes parcels of what `applied` has removed. `shown` is the document before it, with nobody unfolded. */
  collect(shown: Doc, applied: Delta, after: Doc): void {
    const { replica } = this.#delta;
    const items = applied.ops.flatMap((op) => (op.kind === CLEAR ? under(shown.entries, op.path) : []));
    for (const path of new Set(items.flatMap((item) => (item.cleared ? item.path : NONE)))) {
      const key = digest(path);
      const [was, is] = [shown, after].map(({ entries }) =>
        at(entries, path).reduce((all, item) => all + amountOf(item), 0),
      );
      const removed = (was as number) - (is as number) + amountOf(find(after.entries, path, replica));
      const tally = find(this.#doc.entries, path, replica);
      const lying = [...this.#at(key)].filter((parcel) => this.#lies(path, parcel));
      for (const parcel of lying) this.#hold(parcel);
      const own = tally?.cleared && ([tally.cleared.stamp || this.#sealedAt, tally.dot.stamp] as const);
      const amount = removed - totalOf(lying);
      if (amount || own) this.#add({ key, replica, amount, own, heldBy: this.#batch, by: NONE });
    }
  }

  /** What to store, unless there is no news. That a delete found the counters empty already is news. */
  changed(after: Doc): Pick<Notes, 'parcels' | 'deletedBy'> | undefined {
    if (!this.#isChanged && (exists(after) || this.#parcels.size === 0)) return undefined;
    const recent = [...this.#parcels];
    const forgotten = this.#forgotten;
    for (const { replica, heldBy = 0, by } of recent.splice(0, recent.length - PARCELS_KEPT)) {
      const stamp = Math.max(forgotten.get(replica) ?? 0, heldBy, ...by);
      forgotten.delete(replica);
      forgotten.set(replica, stamp);
    }
    const deletedBy = exists(after) ? undefined : ([this.#delta.replica, this.#batch] as const);
    return { parcels: { recent, forgotten: [...forgotten].slice(-FORGOTTEN_KEPT) }, deletedBy };
  }

  /** Whether nobody has removed what the author added at this stamp. */
  #counts(path: string, stamp: number): boolean {
    const cleared = counterAt(this.#doc, path, this.#delta.replica)?.cleared;
    return !!cleared && stamp > Math.max(cleared.stamp, this.#sealedAt);
  }

  /** Whether it is back in the counter, and still there. */
  #lies(path: string, { heldBy, at = 0 }: Parcel): boolean {
    return heldBy === undefined && (at === this.#delta.stamp || this.#counts(path, at));
  }

  /** By a subtraction, which a reset that has seen only the addition must not leave behind. */
  #take(path: string, parcel: Parcel): void {
    const { replica, stamp } = this.#delta;
    if (parcel.amount) this.takeBacks.push([path, replica, parcel.at ?? 0, stamp, -parcel.amount]);
    this.#hold(parcel);
  }

  #hold(parcel: Parcel): void {
    // A batch that has put it back and takes it again has done nothing to it that could be reversed.
    if (parcel.by.includes(this.#batch)) this.#remove(parcel);
    else this.#move(parcel, { heldBy: this.#batch, by: parcel.by.filter((batch) => batch !== this.#undone) });
  }

  #move(parcel: Parcel, change: Partial<Parcel>): void {
    this.#remove(parcel);
    this.#add({ ...parcel, ...change });
  }

  #add(parcel: Parcel): void {
    this.#parcels.add(parcel);
    this.#at(parcel.key).add(parcel);
    this.#isChanged = true;
  }

  #remove(parcel: Parcel): void {
    this.#parcels.delete(parcel);
    this.#at(parcel.key).delete(parcel);
    this.#isChanged = true;
  }

  #at(key: string): Set<Parcel> {
    if (!this.#own.has(key)) this.#own.set(key, new Set());
    return this.#own.get(key) as Set<Parcel>;
  }
}
