/** One change to a text: any number of inserts and deletes, all worked out on the tree as it was before them. */

import { MAX_DOCUMENT_BYTES } from '../../base/limits.ts';
import { byteLength } from '../../base/strings.ts';
import type { Entries } from '../document.ts';
import type { Edit } from '../edit.ts';
import { END, failAt } from '../path.ts';
import { atomBytes } from '../size.ts';
import { fold, leftovers } from './fold.ts';
import { WITNESS_MARK } from './fragments.ts';
import { type Opening, openingOf, type Strand } from './opening.ts';
import { deletion, encodeRuns, endOf, lay, PAGE, type Place, type Run, type Span } from './runs.ts';
import { stateOf, type TextState } from './state.ts';
import type { Tree } from './tree.ts';

/** A small delete adds bytes, so typing stops short of the limit and leaves room for it. */
const FULL_BYTES = MAX_DOCUMENT_BYTES - 8 * 1024;
/** More than an entry takes beside its path and value. */
const ENTRY_BYTES = 16;
const MAX_NOTES = 10_000;

/** At least the size of a document with these entries, but for its clock, and exact only where that matters. */
function bytesOf(entries: Entries, extraUnits: number): number {
  let units = 0;
  for (const { path, value } of entries) {
    units += ENTRY_BYTES + path.length + (typeof value === 'string' ? value.length : atomBytes(value));
  }
  if ((units + extraUnits) * 3 < FULL_BYTES) return 0;
  return entries.reduce((bytes, item) => bytes + ENTRY_BYTES + byteLength(item.path) + atomBytes(item.value), 0);
}

export class Writing {
  readonly tree: Tree;
  readonly opening: Opening;
  readonly #edit: Edit;
  readonly #state: TextState;
  readonly #runs: Run[] = [];
  #strand: Strand | undefined;
  #firstId: number | undefined;
  #inserted = 0;
  #deleted = 0;

  constructor(edit: Edit, path: string) {
    this.#edit = edit;
    this.#state = stateOf(edit.entries, path);
    this.tree = this.#state.tree;
    this.opening = openingOf(edit, this.#state);
  }

  /** Returns the new text's ids. `formerly` is what an undo types again, and with no text its tombstones. */
  insert(place: Place, text: string, formerly?: Span): readonly Span[] {
    const strand = this.#ownStrand();
    if (text.length > MAX_DOCUMENT_BYTES && !this.#edit.author.alone) this.#refuse();
    const runs = lay(strand.name, strand.nextId, text || ' '.repeat(formerly?.length ?? 0), place);
    let id = formerly?.id ?? 0;
    for (const item of runs) {
      this.#runs.push(text ? item : { ...item, text });
      this.#firstId ??= item.id;
      strand.nextId = endOf(item);
      strand.deletes = 0;
      if (formerly) this.opening.moved({ strand: formerly.strand, id, length: item.length }, item);
      id += item.length;
    }
    this.#inserted += text.length;
    return runs;
  }

  /** Deletes what still shows of a span, or of what undo has put in its place. */
  deleteWherever(span: Span): void {
    for (const part of this.opening.follow(span).flatMap((found) => this.tree.parts(found))) {
      if (part.piece.text) this.delete(part);
    }
  }

  delete({ strand, id, length }: Span): void {
    this.#runs.push(deletion(strand, id, length));
    this.#deleted += length;
  }

  placeAt(index: number): Place {
    const { name, nextId } = this.#ownStrand();
    return this.tree.placeAt(index, name, nextId);
  }

  splice(index: number, count: number, text: string): void {
    if (count > 0) for (const span of this.tree.spans(index, index + count)) this.delete(span);
    if (text) this.insert(this.placeAt(index), text);
  }

  /** With `always`, it leaves an entry even for an empty text, which a map needs to have the key. */
  commit(always = false): void {
    const edit = this.#edit;
    const state = this.#state;
    const runs = this.#runs;
    if (runs.length === 0 && !(always && state.held.length === 0)) return;
    const strand = this.#ownStrand();
    // Far from the limit, the document is measured only now and then. The limit itself is checked for every write.
    const isCheckDue = strand.loose % 32 === 0;
    if (!edit.author.alone && (isCheckDue || strand.bytes > 0 || this.#inserted > PAGE)) {
      strand.bytes = bytesOf(edit.entries, this.#inserted);
    }
    const { bytes } = strand;
    const growth = bytes && runs.reduce((all, item) => all + byteLength(item.text), 0);
    if (growth > this.#deleted && bytes + growth - this.#deleted > FULL_BYTES) this.#refuse();
    edit.isChained = true;
    if (state.floors.get(strand.name) !== 0) edit.put(`${state.path}${WITNESS_MARK}${strand.name}0${END}`, true);
    if (runs.length === 0) return;
    const others = isCheckDue ? leftovers(edit, state, strand) : [];
    const isDue =
      ++strand.loose >= strand.foldAt ||
      others.length > 0 ||
      runs.length > PAGE / 8 ||
      this.#inserted + this.#deleted > PAGE;
    let path: string;
    if (isDue || (this.#deleted > 0 && bytes > FULL_BYTES - 8 * PAGE)) {
      path = fold(edit, state, strand, runs, others);
      state.wrote(edit.entries, strand.name, runs);
    } else {
      const id = this.#firstId ?? strand.nextId;
      path =
        state.path + strand.name + END + id.toString(36) + (id < strand.nextId ? END : `.${strand.deletes++}${END}`);
      edit.put(path, encodeRuns(runs, strand.name, id));
      state.wrote(edit.entries, strand.name, runs, path);
    }
    const { note, notes } = this.opening;
    if (note && notes.set(path, note).size > MAX_NOTES) notes.delete(notes.keys().next().value as string);
  }

  #ownStrand(): Strand {
    this.#strand ??= this.opening.strandFor(this.#state, this.#edit);
    return this.#strand;
  }

  #refuse(): never {
    const problem = `would take its document past the limit of ${MAX_DOCUMENT_BYTES} bytes. Shorten or split the text.`;
    return failAt('too_large', this.#state.path, problem);
  }
}
