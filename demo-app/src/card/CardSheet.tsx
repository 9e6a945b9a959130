/** An open card. It covers only its own device, so that the other one stays in view and in use. */

import { lazy, type ReactNode, Suspense, useEffect, useRef } from 'react';
import { type Card, COLUMNS, type ColumnId, type ColumnNames, LIMITS } from '../../model/schema.ts';
import { VoteButton } from '../board/CardTile.tsx';
import { placeLast } from '../board/order.ts';
import { useDevice } from '../device/device.ts';
import { Adder, Editable } from '../fields.tsx';
import { hueOf } from '../hue.ts';
import { Icon, IconButton } from '../Icon.tsx';
import { Checklist } from './Checklist.tsx';
import { Seats } from './Seats.tsx';

// The board does not wait for CodeMirror. It is fetched at once all the same, so that it is there offline.
const editor = import('./Description.tsx');
const Description = lazy(async () => ({ default: (await editor).Description }));

export function CardSheet({ card, names, onClose }: { card: Card; names: ColumnNames; onClose(): void }): ReactNode {
  const { cards, isViewer, change, attempt } = useDevice();
  const { id } = card;
  const sheet = useRef<HTMLDivElement>(null);
  useEffect(() => sheet.current?.focus(), []);
  // A button that removes or disables itself drops the focus, and Escape would go unheard.
  useEffect(() => {
    const { activeElement } = document;
    if (activeElement === document.body || activeElement?.matches(':disabled')) sheet.current?.focus();
  });

  const retitle = (title: string): void => change(id, (draft) => draft.title.set(title));
  const moveTo = (column: ColumnId): void => change(id, (draft) => draft.place.set(placeLast(cards.all(), column)));
  return (
    <div className="sheet-layer">
      <button type="button" className="scrim" tabIndex={-1} aria-hidden="true" onClick={onClose} />
      <div
        className="sheet"
        role="dialog"
        aria-label={card.title || 'Untitled'}
        tabIndex={-1}
        ref={sheet}
        onKeyDown={(event) => event.key === 'Escape' && !event.nativeEvent.isComposing && onClose()}
      >
        <div className="sheet-top">
          <Editable
            wraps
            label="Card title"
            value={card.title}
            disabled={isViewer}
            maxLength={LIMITS.titleLength}
            onCommit={retitle}
          />
          <IconButton icon="close" label="Close" onClick={onClose} />
        </div>
        <fieldset disabled={isViewer}>
          {cards.conflicts(id, 'title').map((lost) => (
            <p key={String(lost)} className="conflict">
              <span>At the same time, another device wrote “{String(lost)}”.</span>
              <button type="button" className="button small" onClick={() => retitle(String(lost))}>
                Use that
              </button>
              <button type="button" className="button small" onClick={() => retitle(card.title)}>
                Keep this
              </button>
            </p>
          ))}
          <div className="row">
            <select aria-label="Column" value={card.place.column} onChange={(e) => moveTo(e.target.value as ColumnId)}>
              {COLUMNS.map((column) => (
                <option key={column} value={column}>
                  {names[column]}
                </option>
              ))}
            </select>
            <VoteButton card={card} />
            <IconButton
              icon="minus"
              label="Take a vote back"
              disabled={card.votes <= 0}
              onClick={() => change(id, (draft) => draft.votes.decrement())}
            />
          </div>

          <Suspense>
            <Description id={id} />
          </Suspense>

          <h3>Tags</h3>
          <div className="row">
            {card.tags.map((tag) => (
              <button
                type="button"
                key={tag}
                className="tag tinted"
                style={hueOf(tag)}
                aria-label={`Remove the tag ${tag}`}
                onClick={() => change(id, (draft) => draft.tags.remove(tag))}
              >
                {tag}
                <Icon name="close" />
              </button>
            ))}
            {card.tags.length < LIMITS.tags && (
              <Adder
                label="Add a tag"
                maxLength={LIMITS.nameLength}
                onAdd={(tag) => change(id, (draft) => draft.tags.add(tag))}
              />
            )}
          </div>

          <Checklist card={card} />
          <Seats card={card} />

          <div className="row sheet-actions">
            <button
              type="button"
              className="button"
              onClick={() => attempt(() => cards.update(id, { locked: !card.locked }))}
            >
              <Icon name="lock" />
              {card.locked ? 'Unlock' : 'Lock'}
            </button>
            <span className="hint">{card.locked && 'The server refuses changes to a locked card.'}</span>
            <button type="button" className="button danger" onClick={() => attempt(() => cards.delete(id))}>
              <Icon name="trash" />
              Delete
            </button>
          </div>
        </fieldset>
      </div>
    </div>
  );
}
