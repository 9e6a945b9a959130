/** A page with one editor on the note `a`. Tests drive it through the globals that it sets. */

import { defaultKeymap, insertNewline } from '@codemirror/commands';
import { EditorView, keymap } from '@codemirror/view';
import { ringsyncText } from '../../../sdk/codemirror/index.ts';
import { bindTextarea } from '../../../sdk/editors/index.ts';
import { openDb } from '../../../sdk/index.ts';
import { schema } from '../../server/text/schema.ts';

const errors = [];
const onError = ({ code }) => errors.push(code);
let compositionsEnded = 0;
document.addEventListener('compositionend', () => compositionsEnded++, true);

function plain(kind, notes, field) {
  const element = document.body.appendChild(document.createElement(kind));
  element.id = 'editor';
  return {
    end: bindTextarea(element, notes, 'a', field, { onError }),
    text: () => element.value,
    selection: () => [element.selectionStart, element.selectionEnd],
    select: (from, to = from) => [element.focus(), element.setSelectionRange(from, to)],
  };
}

function codemirror(db, field, name) {
  const view = new EditorView({
    parent: document.body,
    extensions: [
      keymap.of([{ key: 'Enter', run: insertNewline }, ...defaultKeymap]),
      ringsyncText({ db, collection: 'notes', id: 'a', field, topic: 'carets', name, onError }),
      EditorView.contentAttributes.of({ id: 'editor' }),
    ],
  });
  return {
    view,
    end: () => view.destroy(),
    text: () => view.state.doc.toString(),
    selection: () => [view.state.selection.main.from, view.state.selection.main.to],
    select: (anchor, head = anchor) => [view.focus(), view.dispatch({ selection: { anchor, head } })],
  };
}

Object.assign(globalThis, {
  errors,
  compositionsEnded: () => compositionsEnded,
  async openEditor({ kind, field = 'body', name, ...options }) {
    const db = await openDb({ schema, ...options });
    await db.synced();
    const notes = db.collection('notes');
    const editor = kind === 'codemirror' ? codemirror(db, field, name) : plain(kind, notes, field);
    Object.assign(globalThis, { db, notes, editor, stored: () => notes.get('a')?.body });
  },
});
