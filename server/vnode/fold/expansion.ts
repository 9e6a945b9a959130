/**
 * A folded document with some of its writers put back exactly as they would be had nothing been folded. The kernel
 * and the guard work on that, and `contract` turns what they made into changes of the packs.
 */

import { compare } from '../../../sdk/base/strings.ts';
import {
  compareEntries,
  type Doc,
  type Dot,
  type Entry,
  entry,
  exists,
  find,
  stampOf,
  type Tally,
} from '../../../sdk/crdt/document.ts';
import { tombstone } from '../../../sdk/crdt/merge.ts';
import { EXISTS } from '../../../sdk/crdt/path.ts';
import type { Notes } from '../../store/notes.ts';
import type { Pack, Share } from '../../store/packs.ts';
import { type Archive, counts, EXISTENCE, type Folded, type Past, type Stay } from './archive.ts';
import { digestOf, Sums } from './sums.ts';

/** A writer's shares at one path that count. They follow one another without a gap. */
interface Run {
  readonly replica: string;
  readonly path: string;
  readonly shares: (readonly [Stay, Share])[];
}

const byReplica = (a: Dot, b: Dot): number => compare(a.replica, b.replica);
const keyOf = (key: string, replica: string): string => `${key} ${replica}`;
const markOf = (key: string, replica: string, { stamp, total }: Tally): Entry => entry(key, { replica, stamp }, total);

/** Entries and marks by digest and replica, for the few writers that are being changed. */
class Draft {
  readonly entries = new Map<string, Entry>();
  readonly marks = new Map<string, Entry>();
  readonly #kept: Pick<Doc, 'entries' | 'marks'>;

  /** `dropped` loses its entries and marks. */
  constructor(doc: Doc, writers: ReadonlyMap<string, unknown>, dropped: string | undefined) {
    const keeps = (into: Map<string, Entry>, key: (path: string) => string) => (item: Entry) => {
      const { replica } = item.dot;
      const isTaken = writers.has(replica) && (into === this.marks || !!item.cleared || item.path === EXISTS);
      if (isTaken) into.set(keyOf(key(item.path), replica), item);
      return !isTaken && replica !== dropped;
    };
    const entries = doc.entries.filter(keeps(this.entries, digestOf));
    this.#kept = { entries, marks: doc.marks.filter(keeps(this.marks, (key) => key)) };
  }

  finish(clock: readonly Dot[], more: readonly Entry[], includes = (_replica: string): boolean => true): Doc {
    const chosen = (items: Map<string, Entry>): Entry[] =>
      [...items.values()].filter(({ dot }) => includes(dot.replica));
    const entries = this.#kept.entries.concat(chosen(this.entries), more).sort(compareEntries);
    return { clock, entries, marks: this.#kept.marks.concat(chosen(this.marks)).sort(compareEntries) };
  }
}

export class Expansion {
  readonly doc: Doc;
  /** A clear reached shares through the accumulator, which a reader who holds the writers themselves cannot follow. */
  hasCleared = false;
  readonly #state: Folded;
  readonly #pasts: ReadonlyMap<string, Past>;
  readonly #sums: Sums;
  readonly #runs: Run[] = [];
  #notes: Notes;

  /** `cleared` gives, by the digest of a path, the generation up to which a write has seen what it removes. */
  constructor(
    archive: Archive,
    state: Folded,
    pasts: ReadonlyMap<string, Past>,
    cleared?: ReadonlyMap<string, number>,
  ) {
    this.#state = state;
    this.#notes = state.notes;
    this.#pasts = new Map([...pasts].filter(([, past]) => past.stays.length > 0));
    this.#sums = new Sums(state);
    if (cleared) this.#clear(archive, cleared);

    const draft = new Draft(state.doc, this.#pasts, state.notes.accumulator);
    const clock = [...state.doc.clock];
    for (const [replica, { stays }] of this.#pasts) {
      const { writer } = stays.at(-1) as Stay;
      if (!stampOf(state.doc.clock, replica)) {
        clock.push({ replica, stamp: writer.stamp });
        for (const { digest: key, to } of writer.shares) {
          if (key !== EXISTENCE) draft.marks.set(keyOf(key, replica), markOf(key, replica, to));
        }
      }
      this.#restore(draft, replica, stays);
    }
    this.doc = draft.finish(clock.sort(byReplica), this.#sums.entries(state.notes.accumulator));
  }

  /** Call once. A writer whose stamp has moved stays in the document. */
  contract(changed: Doc): Folded & { readonly hasMoved: boolean } {
    const { accumulator, packs = 0, writersBack = 0 } = this.#notes;
    const after = exists(changed) ? changed : tombstone(changed);
    const sums = this.#sums;
    for (const [key, { path, live }] of sums.all) {
      if (live && !find(after.entries, path ?? '', accumulator ?? '')) {
        sums.clear(key, packs);
        this.hasCleared = true;
      }
    }
    const draft = new Draft(after, this.#pasts, accumulator);
    const revised = new Map<Share, Share>();
    const touched = new Set<Pack>();
    for (const run of this.#runs) this.#settle(draft, run, revised, touched);
    const unsaved = new Map(this.#state.unsaved);
    for (const pack of touched) {
      const writers = pack.writers.map((writer) => ({
        ...writer,
        shares: writer.shares.map((share) => revised.get(share) ?? share),
      }));
      unsaved.set(pack.generation, { ...pack, writers });
    }
    const wasShown = (replica: string): boolean =>
      !this.#pasts.has(replica) || !!stampOf(this.#state.doc.clock, replica);
    const isShown = (replica: string): boolean =>
      wasShown(replica) || stampOf(after.clock, replica) > stampOf(this.doc.clock, replica);
    const clock = after.clock.filter(({ replica }) => isShown(replica));
    const back = clock.filter(({ replica }) => !wasShown(replica)).length;
    return {
      doc: draft.finish(clock, sums.entries(accumulator), isShown),
      notes: { ...this.#notes, sums: sums.toNotes(), writersBack: writersBack + back },
      unsaved,
      hasMoved: this.hasCleared || touched.size > 0 || back > 0,
    };
  }

  #clear(archive: Archive, cleared: ReadonlyMap<string, number>): void {
    const keys = new Set<string>();
    let [after, last] = [Infinity, 0];
    for (const [key, generation] of cleared) {
      const sum = this.#sums.all.get(key);
      if (!sum?.live || generation <= sum.cleared) continue;
      this.hasCleared = true;
      this.#sums.clear(key, generation);
      if (generation >= sum.stamp) continue;
      keys.add(key);
      [after, last] = [Math.min(after, generation), Math.max(last, sum.stamp)];
    }
    if (!this.hasCleared) return;
    this.#notes = { ...this.#notes, sums: this.#sums.toNotes() };
    // What was folded after the write's author last looked still counts.
    for (const pack of archive.each(this.#state, after, last)) {
      for (const share of pack.sealed ? [] : pack.writers.flatMap((writer) => writer.shares)) {
        if (keys.has(share.digest) && counts(this.#notes, pack.generation, share)) this.#sums.add(share, 1);
      }
    }
  }

  /** Takes a writer's shares out of the accumulator, and gives them back to its own entries. */
  #restore(draft: Draft, replica: string, stays: readonly Stay[]): void {
    const runs = new Map<string, Run>();
    for (const stay of stays) {
      for (const share of stay.writer.shares) {
        if (!counts(this.#notes, stay.pack.generation, share)) continue;
        const path = this.#sums.add(share, -1).path as string;
        const run = runs.get(share.digest) ?? { replica, path, shares: [] };
        runs.set(share.digest, run);
        run.shares.push([stay, share]);
      }
    }
    for (const [digest, run] of runs) {
      const key = keyOf(digest, replica);
      const [[, { from, to }]] = run.shares as [readonly [Stay, Share]];
      const last = draft.entries.get(key) ?? (draft.marks.get(key) as Entry);
      draft.marks.delete(key);
      if (digest === EXISTENCE) draft.entries.set(key, entry(EXISTS, { replica, stamp: to.stamp }, true));
      else draft.entries.set(key, entry(run.path, last.dot, last.value, from));
      this.#runs.push(run);
    }
  }

  /** The reverse, for what is left of the shares. */
  #settle(draft: Draft, { replica, path, shares }: Run, revised: Map<Share, Share>, touched: Set<Pack>): void {
    const digest = digestOf(path);
    const key = keyOf(digest, replica);
    const item = draft.entries.get(key);
    let end: Tally | undefined;
    for (const [{ pack }, share] of shares) {
      const { from, to } = share;
      if (pack.generation <= this.#sums.at(digest).cleared) continue;
      const cleared = item?.cleared ?? (item?.dot.stamp === to.stamp ? from : to);
      const left = cleared.stamp <= from.stamp ? share : { digest, from: cleared.stamp < to.stamp ? cleared : to, to };
      if (left !== share) {
        revised.set(share, left);
        touched.add(pack);
      }
      if (left.from.stamp === to.stamp) continue;
      this.#sums.add(left, 1);
      end = to;
    }
    if (!end || !item) return;
    draft.entries.delete(key);
    if (item.dot.stamp > end.stamp) draft.entries.set(key, entry(path, item.dot, item.value, end));
    else if (item.cleared) draft.marks.set(key, markOf(digest, replica, end));
  }
}
