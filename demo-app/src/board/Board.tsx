/** The columns, and moving cards among them. */

import { type KeyboardEvent, type ReactNode, useId, useLayoutEffect, useRef, useState } from 'react';
import type { RejectedWrite, Status } from 'ringsync';
import { BOARD_ID, type Card, COLUMNS, type ColumnId, type ColumnNames, LIMITS } from '../../model/schema.ts';
import { useDevice } from '../device/device.ts';
import type { Visitor } from '../device/Visitors.tsx';
import { Adder, Editable } from '../fields.tsx';
import { CardTile } from './CardTile.tsx';
import { EmptyBoard } from './EmptyBoard.tsx';
import { cardsIn, placeAt, placeLast, type Target } from './order.ts';
import { useDrag } from './useDrag.ts';
import { useSlide } from './useSlide.ts';

interface BoardProps {
  cards: readonly Card[];
  names: ColumnNames;
  status: Status;
  rejected: readonly RejectedWrite[];
  visitors: readonly Visitor[];
  showsVnodes: boolean;
  openId: string | undefined;
  onOpen(id: string): void;
}

const ARROWS: Readonly<Record<string, readonly [across: number, down: number]>> = {
  ArrowLeft: [-1, 0],
  ArrowRight: [1, 0],
  ArrowUp: [0, -1],
  ArrowDown: [0, 1],
};

const indexOf = (cards: readonly Card[], card: Card): number => cardsIn(cards, card.place.column).indexOf(card);

export function Board(props: BoardProps): ReactNode {
  const { cards, names, status, rejected, visitors, openId } = props;
  const device = useDevice();
  const board = useRef<HTMLDivElement>(null);
  const hintId = useId();
  const [announcement, announce] = useState('');
  const [drag, startDrag] = useDrag(board, move);
  useSlide(board);

  // A card that changes column is a new element, and an open card makes the board inert. Both lose the focus.
  const refocus = useRef<{ id: string; part: string }>(undefined);
  useLayoutEffect(() => {
    if (openId) refocus.current = { id: openId, part: '.card-title' };
    else if (refocus.current) {
      const { id, part } = refocus.current;
      board.current?.querySelector<HTMLElement>(`[data-card="${CSS.escape(id)}"] ${part}`)?.focus();
      refocus.current = undefined;
    }
  });

  /** Reads the cards afresh, since they can change during a drag. */
  function move(id: string, target: Target): void {
    const all = device.cards.all();
    const card = all.find((other) => other.id === id);
    if (!card || (card.place.column === target.column && indexOf(all, card) === target.index)) return;
    device.change(id, (draft) => draft.place.set(placeAt(all, target, id)));
    announce(`Moved “${card.title}” to ${names[target.column]}, position ${target.index + 1}.`);
  }

  function moveByKey(event: KeyboardEvent, card: Card): void {
    const arrow = ARROWS[event.key];
    if (!arrow || event.altKey || event.metaKey) return;
    event.preventDefault();
    const column = COLUMNS[COLUMNS.indexOf(card.place.column) + arrow[0]];
    if (!column) return;
    const others = cardsIn(cards, column).filter((other) => other !== card);
    const index = Math.max(0, Math.min(indexOf(cards, card) + arrow[1], others.length));
    if (column === card.place.column && index === indexOf(cards, card)) return;
    refocus.current = { id: card.id, part: '.grip' };
    move(card.id, { column, index });
  }

  function syncOf({ id }: Card): 'pending' | 'refused' | 'synced' {
    if (device.cards.isPending(id)) return 'pending';
    return rejected.some((write) => write.id === id) ? 'refused' : 'synced';
  }

  function renderColumn(column: ColumnId): ReactNode {
    const own = cardsIn(cards, column);
    const target = drag?.target?.column === column ? drag.target : undefined;
    const dropBefore = target && own.filter(({ id }) => id !== drag?.id)[target.index];
    const rename = (name: string): unknown =>
      device.boards.upsert(BOARD_ID, (draft) => draft.columns[column].set(name));
    const add = (title: string): unknown =>
      device.cards.insert({ title, place: placeLast(cards, column) }, { group: device.group });
    return (
      <div key={column} className={`column${target ? ' targeted' : ''}`} data-column={column}>
        <div className="column-header">
          <Editable
            label={`Name of the column ${names[column]}`}
            value={names[column]}
            disabled={device.isViewer}
            maxLength={LIMITS.nameLength}
            onCommit={(name) => device.attempt(() => rename(name))}
          />
          <span className="count">{own.length}</span>
        </div>
        <ul className={`cards${target && !dropBefore ? ' drop-last' : ''}`} aria-label={names[column]}>
          {own.map((card) => (
            <CardTile
              key={card.id}
              card={card}
              className={card === dropBefore ? 'drop-before' : card.id === drag?.id ? 'dragged' : ''}
              sync={syncOf(card)}
              vnode={props.showsVnodes ? device.db.vnodeOf(card.id) : undefined}
              viewers={visitors.filter((visitor) => visitor.card === card.id && !visitor.isSelf)}
              hintId={hintId}
              onOpen={() => props.onOpen(card.id)}
              onPointerDown={(event) => device.isViewer || startDrag(event, card.id)}
              onGripKey={(event) => moveByKey(event, card)}
            />
          ))}
        </ul>
        <Adder
          label={`Add a card to ${names[column]}`}
          placeholder="Add a card"
          maxLength={LIMITS.titleLength}
          onAdd={(title) => device.attempt(() => add(title))}
        />
      </div>
    );
  }

  return (
    <div className={`board${drag ? ' dragging' : ''}`} ref={board} inert={openId !== undefined}>
      <div className="columns">{COLUMNS.map(renderColumn)}</div>
      {cards.length === 0 && !device.isViewer && <EmptyBoard status={status} />}
      <p id={hintId} hidden>
        The arrow keys move this card up, down, or to the next column.
      </p>
      <p className="visually-hidden" aria-live="polite">
        {announcement}
      </p>
    </div>
  );
}
