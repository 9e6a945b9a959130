import type { Cancel } from '../base/platform.ts';
import type { Fields } from '../crdt/field.ts';
import { narrow, type Splice } from '../crdt/text/diff.ts';
import { isLowSurrogate } from '../crdt/text/runs.ts';
import type { Collection } from '../replica/collection.ts';
import { type Way, wayOfInput, wayOfKey } from './keys.ts';
import { type EditorOptions, type Range, TextLink, type TextPath } from './link.ts';

type TextElement = HTMLTextAreaElement | HTMLInputElement;

function selectionOf({ selectionStart, selectionEnd, selectionDirection }: TextElement): Range {
  const [start, end] = [selectionStart ?? 0, selectionEnd ?? 0];
  return selectionDirection === 'backward' ? { anchor: end, head: start } : { anchor: start, head: end };
}

/** An edit ends at the caret, which tells which of several equal letters was typed or deleted. */
function editOf(old: string, text: string, caret: number): Splice {
  const tail = text.slice(caret);
  const kept = old.endsWith(tail) && !isLowSurrogate(tail.charCodeAt(0)) ? tail.length : 0;
  return narrow(old, 0, old.length - kept, text.slice(0, text.length - kept));
}

/**
 * Keeps a `<textarea>` or `<input>` and a `t.text()` the same, with the selection following everybody's edits. The
 * undo keys work on the database's history. Returns the function that ends it.
 */
export function bindTextarea<F extends Fields>(
  element: TextElement,
  collection: Collection<F>,
  id: string,
  field: TextPath<F>,
  { onError }: EditorOptions = {},
): Cancel {
  const hidden = element.localName === 'input' ? /[\r\n]/ : /\r/;
  const link = new TextLink(collection, id, field, { text: element.value, hidden, onError });
  // Any change to the value would end a composition, and nobody else should see half of one. So both ways wait.
  let isComposing = false;
  /** The selection when the edit that is under way began. */
  let before: Range | undefined;

  function push(): void {
    const { value } = element;
    const old = link.shown.text;
    if (value !== old) {
      const edit = editOf(old, value, element.selectionEnd ?? value.length);
      link.push([edit], value, [before ?? { anchor: edit.from, head: edit.to }]);
    }
    before = undefined;
  }

  function pull(): void {
    if (isComposing || link.isWriting) return;
    // A listener that ran before ours may have written, with the keystroke still only in the element.
    if (element.value !== link.shown.text) push();
    const { splices, ranges } = link.pull([selectionOf(element)]);
    if (splices.length === 0) return;
    const { scrollTop, scrollLeft } = element;
    const [{ anchor, head }] = ranges as [Range];
    if (element.selectionStart === null) element.value = link.shown.text;
    else {
      for (const { from, to, insert } of splices.toReversed()) element.setRangeText(insert, from, to);
      element.setSelectionRange(Math.min(anchor, head), Math.max(anchor, head), head < anchor ? 'backward' : 'forward');
    }
    Object.assign(element, { scrollTop, scrollLeft });
  }

  function travel(event: Event, way: Way | undefined): void {
    if (!way || isComposing || element.readOnly) return;
    event.preventDefault();
    link.travel(way, [selectionOf(element)]);
    pull();
  }

  const listeners = Object.entries({
    keydown: (event: KeyboardEvent) => travel(event, wayOfKey(event)),
    beforeinput(event: InputEvent) {
      if (!isComposing) before = selectionOf(element);
      travel(event, wayOfInput(event));
    },
    input: pull,
    compositionstart() {
      before = selectionOf(element);
      isComposing = true;
    },
    compositionend() {
      isComposing = false;
      pull();
    },
  }) as [string, EventListener][];
  const unsubscribe = collection.subscribe(id, pull);
  for (const [type, listener] of listeners) element.addEventListener(type, listener);
  return () => {
    unsubscribe();
    for (const [type, listener] of listeners) element.removeEventListener(type, listener);
    // As when the focus leaves, what has been composed so far stays.
    if (isComposing) push();
    isComposing = false;
  };
}
