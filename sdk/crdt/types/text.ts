/**
 * A string that many people edit at once, character by character.
 *
 * Conflict: every insert and delete counts, and runs that were typed at one place at once do not interleave.
 * Cost: the text, a few bytes for each place where somebody has typed or deleted, and two entries for each opening
 * that has written. A keystroke is one small entry until the next fold.
 * Anomalies: text whose neighbour is missing, because another tab's write was refused, shows at the end. A removal
 * of the whole text may also take concurrent typing, from an opening whose earlier typing it saw.
 */

import type { Edit } from '../edit.ts';
import { BaseDraft, expect, type Field } from '../field.ts';
import { failAt } from '../path.ts';
import { cursorOf, resolve, type Stick } from '../text/cursors.ts';
import { diff } from '../text/diff.ts';
import { revertText } from '../text/revert.ts';
import { isLowSurrogate } from '../text/runs.ts';
import { readText } from '../text/state.ts';
import type { Tree } from '../text/tree.ts';
import { Writing } from '../text/writing.ts';

export type TextField = Field<string, TextDraft, string, 'text'>;

function checkText(path: string, text: unknown): void {
  expect(path, typeof text === 'string', 'a string');
  if (!(text as string).isWellFormed()) failAt('invalid_value', path, 'cannot hold a lone UTF-16 surrogate.');
}

function checkOffset(path: string, tree: Tree, offset: number): void {
  if (!Number.isInteger(offset) || offset < 0 || offset > tree.length) {
    failAt('invalid_value', path, `takes offsets from 0 to ${tree.length}, not ${String(offset).slice(0, 50)}.`);
  }
  const found = tree.locate(offset);
  if (found && found[1] > 0 && isLowSurrogate(found[0].text.charCodeAt(found[1]))) {
    failAt('invalid_value', path, `cannot be cut at ${offset}, which is inside a surrogate pair.`);
  }
}

/** Offsets are in UTF-16 code units, as those of strings and of the DOM are. */
export class TextDraft extends BaseDraft<string> {
  /** As `value.length`, without building the string. */
  get length(): number {
    return new Writing(this.edit, this.path).tree.length;
  }

  insert(index: number, text: string): void {
    checkText(this.path, text);
    this.splice(index, 0, text);
  }

  delete(index: number, count: number): void {
    this.splice(index, count);
  }

  splice(index: number, count: number, text = ''): void {
    const { path } = this;
    const writing = new Writing(this.edit, path);
    checkText(path, text);
    checkOffset(path, writing.tree, index);
    expect(path, Number.isInteger(count) && count >= 0, 'a count that is an integer from 0');
    if (count > 0) checkOffset(path, writing.tree, index + count);
    writing.splice(index, count, text);
    writing.commit();
  }

  /** Makes the smallest reasonable edit that gives `text`, so that concurrent edits elsewhere keep their places. */
  set(text: string): void {
    checkText(this.path, text);
    assignText(this.edit, this.path, text);
  }

  /** A position that follows the text. It stays with the character before it, unless `stick` is `'next'`. */
  cursor(index: number, stick: Stick = 'previous'): string {
    const { tree } = new Writing(this.edit, this.path);
    checkOffset(this.path, tree, index);
    const from = stick === 'next' ? index : index - 1;
    return cursorOf(tree.spans(from, from + 1)[0], stick);
  }

  /** Where a cursor is now. Undefined if this device does not have the text in which it was made. */
  indexOf(cursor: string): number | undefined {
    const { tree, opening } = new Writing(this.edit, this.path);
    return resolve(tree, opening, this.path, cursor);
  }

  /** @internal For the editors. */
  static writing(draft: TextDraft): Writing {
    return new Writing(draft.edit, draft.path);
  }
}

function assignText(edit: Edit, path: string, text: string | undefined): void {
  const writing = new Writing(edit, path);
  for (const { from, to, insert } of diff(writing.tree.text, text ?? '')) writing.splice(from, to - from, insert);
  writing.commit(text !== undefined);
}

export function text(): TextField {
  return {
    kind: 'text',
    read: readText,
    draft(edit, path) {
      return new TextDraft(this, edit, path);
    },
    assign(edit, path, input) {
      if (input !== undefined) checkText(path, input);
      assignText(edit, path, input);
    },
    revert: revertText,
  };
}
