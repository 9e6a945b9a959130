/** The other devices' carets and selections, which travel as cursors in a topic's presence. */

import { type Range as Decorated, StateEffect, StateField } from '@codemirror/state';
import { Decoration, type DecorationSet, EditorView, WidgetType } from '@codemirror/view';
import { hash32 } from '../base/hash.ts';
import { isCursor } from '../crdt/text/cursors.ts';
import { isRecord } from '../crdt/values.ts';
import type { Range, TextLink } from '../editors/link.ts';
import type { Presence } from '../sync/topics.ts';

const MAX_NAME_LENGTH = 40;

export interface CaretState extends Range<string> {
  /** Names the text, so that one topic can serve many. */
  readonly text: string;
  readonly name: string | undefined;
  readonly hue: number | undefined;
}

class Caret extends WidgetType {
  readonly name: string;
  readonly style: string;
  /** A caret that has moved is drawn anew, which shows its label again. */
  readonly cursor: string;

  constructor(name: string, style: string, cursor: string) {
    super();
    this.cursor = cursor;
    this.name = name;
    this.style = style;
  }

  override eq(other: Caret): boolean {
    return other.name === this.name && other.style === this.style && other.cursor === this.cursor;
  }

  override toDOM(view: EditorView): HTMLElement {
    const caret = view.dom.ownerDocument.createElement('span');
    caret.className = 'cm-ringsync-caret';
    caret.style.cssText = this.style;
    // Shown by the style sheet, so that the name is no part of the text for copying or for a screen reader.
    caret.dataset.name = this.name;
    caret.setAttribute('aria-hidden', 'true');
    return caret;
  }
}

export const setCarets = /* @__PURE__ */ StateEffect.define<DecorationSet>();

export const carets = /* @__PURE__ */ StateField.define<DecorationSet>({
  create: () => Decoration.none,
  update: (shown, { effects, changes }) =>
    effects.findLast((effect) => effect.is(setCarets))?.value ?? shown.map(changes),
  provide: (field) => EditorView.decorations.from(field),
});

/** No rule sees a presence's content, so it can be anything. A caret that is ahead of its text stays where it was. */
export function drawCarets(
  others: readonly Presence<unknown>[],
  text: string,
  link: TextLink,
  drawn: DecorationSet,
): DecorationSet {
  const decorations: Decorated<Decoration>[] = [];
  for (const { replicaId, user, state } of others) {
    if (!isRecord(state) || state.text !== text || !isCursor(state.anchor) || !isCursor(state.head)) continue;
    const range = link.offsets({ anchor: state.anchor, head: state.head });
    if (!range) {
      drawn.between(0, link.shown.text.length, (from, to, decoration) => {
        if (decoration.spec.replicaId === replicaId) decorations.push(decoration.range(from, to));
      });
      continue;
    }
    const { anchor, head } = range;
    const name = (typeof state.name === 'string' ? state.name : user).slice(0, MAX_NAME_LENGTH);
    const style = `--ringsync-hue: ${typeof state.hue === 'number' ? state.hue : hash32(replicaId) % 360}`;
    decorations.push(Decoration.widget({ widget: new Caret(name, style, state.head), side: 1, replicaId }).range(head));
    if (anchor === head) continue;
    const mark = Decoration.mark({ class: 'cm-ringsync-selection', attributes: { style }, replicaId });
    decorations.push(mark.range(Math.min(anchor, head), Math.max(anchor, head)));
  }
  return Decoration.set(decorations, true);
}

const COLOUR = 'oklch(0.52 0.17 var(--ringsync-hue))';

export const caretTheme = /* @__PURE__ */ EditorView.baseTheme({
  '.cm-ringsync-selection': { backgroundColor: 'oklch(0.7 0.15 var(--ringsync-hue) / 0.3)' },
  '.cm-ringsync-caret': { position: 'relative', margin: '0 -1px', borderLeft: `2px solid ${COLOUR}` },
  '.cm-ringsync-caret::after': {
    content: 'attr(data-name)',
    position: 'absolute',
    bottom: '100%',
    left: '-2px',
    padding: '0 4px',
    borderRadius: '3px 3px 3px 0',
    background: COLOUR,
    color: '#fff',
    font: '600 10px/14px system-ui, sans-serif',
    whiteSpace: 'nowrap',
    pointerEvents: 'none',
    // It covers the line above, so it does not stay.
    animation: 'cm-ringsync-fade 0.3s 2.5s forwards',
  },
  '.cm-ringsync-caret:hover::after': { animation: 'none' },
  '@keyframes cm-ringsync-fade': { to: { opacity: 0 } },
});
