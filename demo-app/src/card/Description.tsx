/** A card's description, which everybody who has the card open edits at once. */

import { standardKeymap } from '@codemirror/commands';
import { EditorState } from '@codemirror/state';
import { EditorView, keymap, placeholder } from '@codemirror/view';
import { type ReactNode, useEffect, useEffectEvent, useRef } from 'react';
import { ringsyncText } from 'ringsync/codemirror';
import { LIMITS } from '../../model/schema.ts';
import { useDevice } from '../device/device.ts';
import { hueAngle } from '../hue.ts';

const withinLimit = EditorState.transactionFilter.of((change) =>
  change.newDoc.length > Math.max(LIMITS.descriptionLength, change.startState.doc.length) ? [] : change,
);

const theme = EditorView.theme({
  '&': { border: '1px solid var(--line)', borderRadius: '10px' },
  '&.cm-focused': { outline: '2px solid var(--accent)', outlineOffset: '-1px' },
  // A caret's label stands above its line, and may reach past the box.
  '.cm-scroller': { overflow: 'visible', font: 'inherit', lineHeight: '1.7' },
  '.cm-content': { minHeight: '68px', padding: '9px 0', caretColor: 'var(--text)' },
  '.cm-line': { padding: '0 12px' },
  '.cm-placeholder': { color: 'var(--muted)' },
});

export function Description({ id }: { id: string }): ReactNode {
  const { db, cards, caretsTopic, visitorName, isViewer, attempt } = useDevice();
  const parent = useRef<HTMLDivElement>(null);
  const onError = useEffectEvent((error: unknown) => attempt(() => Promise.reject(error)));
  useEffect(() => {
    const who = { name: visitorName, hue: hueAngle(visitorName) };
    const host = parent.current as HTMLElement;
    // In a shadow root CodeMirror adopts its style sheet. Elsewhere it needs a style element, which our CSP forbids.
    const root = host.shadowRoot ?? host.attachShadow({ mode: 'open' });
    const view = new EditorView({
      parent: root,
      root,
      doc: cards.get(id)?.description ?? '',
      extensions: [
        ringsyncText({ db, collection: cards, id, field: 'description', topic: caretsTopic, onError, ...who }),
        keymap.of(standardKeymap),
        placeholder(isViewer ? 'No description' : 'Write together. The others see your caret.'),
        EditorState.readOnly.of(isViewer),
        withinLimit,
        theme,
        EditorView.lineWrapping,
        EditorView.contentAttributes.of({ 'aria-label': 'Description', spellcheck: 'true' }),
      ],
    });
    return () => view.destroy();
  }, [db, cards, caretsTopic, id, visitorName, isViewer]);
  return (
    <>
      <h3>Description</h3>
      <div ref={parent} />
    </>
  );
}
