/**
 * Ties an editor to a text. The editor's offsets are turned into ids by what it was last shown, so it may fall behind
 * for as long as it needs to, as it does while an input method composes.
 */

import type { Database } from '../api.ts';
import { fail, RingsyncError } from '../base/errors.ts';
import { BaseDraft, type Fields } from '../crdt/field.ts';
import { resolve } from '../crdt/text/cursors.ts';
import { diff, type Splice } from '../crdt/text/diff.ts';
import type { Opening } from '../crdt/text/opening.ts';
import { isLowSurrogate, type Span } from '../crdt/text/runs.ts';
import type { Writing } from '../crdt/text/writing.ts';
import { TextDraft } from '../crdt/types/text.ts';
import { type Collection, databaseOf } from '../replica/collection.ts';
import type { Way } from './keys.ts';
import { cursorIn, type Shown, show, spansIn, unstored } from './shown.ts';

/** The name of a `t.text()`, or the keys that lead to a nested one. */
export type TextPath<F extends Fields> =
  | {
      [K in keyof F]: F[K]['kind'] extends 'text' ? K & string : string extends F[K]['kind'] ? K & string : never;
    }[keyof F]
  | readonly string[];

export interface EditorOptions {
  /** Told of an edit that could not be made, such as one past the size limit. Default: `reportError`. */
  readonly onError?: ((error: unknown) => void) | undefined;
}

export interface Range<Position = number> {
  readonly anchor: Position;
  readonly head: Position;
}

/** What an editor has to do to show the text as it is now. */
export interface Update {
  readonly splices: readonly Splice[];
  readonly ranges: readonly Range[];
}

interface Note {
  readonly link: TextLink;
  readonly ranges: readonly Range<string>[];
}

let bursts = 0;

/** Where an offset ends up, for a position whose character is gone without trace. */
function shifted(offset: number, splices: readonly Splice[]): number {
  const growth = ({ from, to, insert }: Splice): number =>
    from >= offset ? 0 : to <= offset ? insert.length - (to - from) : from - offset;
  return splices.reduce((moved, splice) => moved + growth(splice), offset);
}

export class TextLink {
  shown: Shown;
  /** While this holds, a change to the document is the editor's own. */
  isWriting = false;
  readonly #db: Database;
  readonly #collection: Collection;
  readonly #id: string;
  readonly #keys: readonly string[];
  readonly #hidden: RegExp;
  readonly #onError: (error: unknown) => void;
  #opening: Opening | undefined;
  /** Typing is one step to undo for as long as each edit starts where the last one ended. */
  #burst = { key: '', end: '' };

  /** `text` is what the editor holds now, and `hidden` matches a character that it cannot hold. */
  constructor(
    collection: object,
    id: string,
    field: string | readonly string[],
    { text, hidden, onError }: EditorOptions & { readonly text: string; readonly hidden: RegExp },
  ) {
    this.#db = (databaseOf.get(collection) as Database) ?? fail('invalid_value', 'Expected db.collection(name).');
    this.#collection = collection as Collection;
    this.#id = id;
    this.#keys = [field].flat();
    this.#hidden = hidden;
    this.#onError = onError ?? ((error) => reportError(error));
    this.shown = unstored(text);
    // Throws now for a field that is no text.
    this.#peek(() => {});
  }

  /** A selection does not grow by what others type at its ends, and a caret stays before that. */
  cursors({ anchor, head }: Range): Range<string> {
    const cursor = (offset: number, other: number): string =>
      cursorIn(this.shown, offset, offset < other ? 'next' : 'previous');
    return { anchor: cursor(anchor, head), head: cursor(head, anchor) };
  }

  /** In the text as it is now. Undefined if this device lacks either end. */
  offsets({ anchor, head }: Range<string>): Range | undefined {
    return this.#peek((writing) => {
      const [from, to] = [anchor, head].map((cursor) => {
        const index = resolve(writing.tree, writing.opening, '', cursor);
        return index && writing.tree.text.slice(0, index).split(this.#hidden).join('').length;
      });
      if (from === undefined || to === undefined) return undefined;
      // All that was selected has been replaced, and the ends have crossed.
      const isCrossed = (anchor[0] === '<' && from > to) || (head[0] === '<' && to > from);
      return { anchor: isCrossed ? to : from, head: to };
    });
  }

  /** `ranges` is the editor's selection. From here on the editor is taken to show the text as it is. */
  pull(ranges: readonly Range[]): Update {
    const now = this.#peek(({ tree }) => show(tree, this.#hidden)) ?? unstored('');
    const splices = now.text === this.shown.text ? [] : diff(this.shown.text, now.text);
    const note = this.#opening?.restored as Note | undefined;
    const isUndone = note?.link === this;
    if (isUndone) (this.#opening as Opening).restored = undefined;
    if (isUndone || splices.length > 0) {
      const restored = isUndone ? note.ranges.flatMap((range) => this.offsets(range) ?? []) : [];
      const follow = (range: Range): Range =>
        this.offsets(this.cursors(range)) ?? {
          anchor: shifted(range.anchor, splices),
          head: shifted(range.head, splices),
        };
      ranges = restored.length > 0 ? restored : ranges.map(follow);
    }
    this.shown = now;
    return { splices, ranges };
  }

  /**
   * Writes what the user has done to the text that was shown, with the selection that they had before. `text` is what
   * the editor now holds. Call `pull` afterwards, which also takes back an edit that has failed.
   */
  push(splices: readonly Splice[], text: string, before: readonly Range[]): void {
    const ranges = before.map((range) => this.cursors(range));
    const [first] = ranges;
    if (first?.anchor !== this.#burst.end || first.head !== first.anchor) this.#burst.key = `text ${++bursts}`;
    let shown = unstored(text);
    try {
      const change = (draft: unknown): void => {
        shown = { text, spans: this.#write(TextDraft.writing(this.#locate(draft)), splices) };
      };
      const update = (): unknown => this.#collection.update(this.#id, change);
      this.#noting(ranges, () => this.#db.transact(update, { undo: this.#burst.key }));
    } catch (error) {
      shown = unstored(text);
      this.#onError(error);
    }
    this.#burst.end = cursorIn(shown, (splices.at(-1)?.to ?? 0) + text.length - this.shown.text.length, 'previous');
    this.shown = shown;
  }

  /** The database has one history, of which this editor's typing is a part. Call `pull` afterwards. */
  travel(way: Way, ranges: readonly Range[]): void {
    this.#burst.end = '';
    try {
      this.#noting(
        ranges.map((range) => this.cursors(range)),
        () => this.#db[way](),
      );
    } catch (error) {
      this.#onError(error);
    }
  }

  #noting(ranges: Note['ranges'], write: () => unknown): void {
    const opening = this.#peek((writing) => writing.opening);
    this.isWriting = true;
    if (opening) opening.note = { link: this, ranges };
    try {
      write();
    } finally {
      this.isWriting = false;
      if (opening) opening.note = undefined;
    }
  }

  /** Returns the ids of what the editor holds. */
  #write(writing: Writing, splices: readonly Splice[]): Span[] {
    const { tree, opening } = writing;
    // Others may have replaced some text with the same, of which no subscriber hears.
    const shown = tree.text === this.shown.text ? { text: tree.text, spans: tree.spans() } : this.shown;
    const parts: (readonly Span[])[] = [];
    let done = 0;
    for (const { from, to, insert } of splices) {
      if ([from, to].some((offset) => isLowSurrogate(shown.text.charCodeAt(offset)))) {
        fail('invalid_value', 'The edit would cut a surrogate pair.');
      }
      for (const span of spansIn(shown.spans, [[from, to]])) writing.deleteWherever(span);
      const index = resolve(tree, opening, '', cursorIn(shown, from, 'previous')) ?? tree.length;
      parts.push(spansIn(shown.spans, [[done, from]]));
      if (insert) parts.push(writing.insert(writing.placeAt(index), insert.toWellFormed()));
      done = to;
    }
    writing.commit();
    return parts.flat().concat(spansIn(shown.spans, [[done, shown.text.length]]));
  }

  #locate(root: unknown): TextDraft {
    const step = (draft: unknown, key: string): unknown =>
      draft instanceof BaseDraft
        ? (draft as { at?(key: string): unknown }).at?.(key)
        : (draft as Record<string, unknown> | undefined)?.[key];
    const draft = this.#keys.reduce(step, root);
    if (draft instanceof TextDraft) return draft;
    return fail('invalid_value', `Field "${this.#keys.join('.')}" of "${this.#collection.name}" is not a t.text().`);
  }

  /** Undefined while there is no such document or list item. */
  #peek<T>(read: (writing: Writing) => T): T | undefined {
    try {
      return this.#collection.peek(this.#id, (draft) => {
        const writing = TextDraft.writing(this.#locate(draft));
        this.#opening = writing.opening;
        return read(writing);
      });
    } catch (error) {
      if (error instanceof RingsyncError && error.code === 'not_found') return undefined;
      throw error;
    }
  }
}
