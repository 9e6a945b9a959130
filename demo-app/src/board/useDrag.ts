/** Dragging a card with a mouse, a pen or a finger. HTML's own drag and drop does not serve touch screens well. */

import { type PointerEvent as ReactPointerEvent, type RefObject, useEffect, useRef, useState } from 'react';
import type { ColumnId } from '../../model/schema.ts';
import type { Target } from './order.ts';

export interface Drag {
  readonly id: string;
  /** Undefined while the pointer is outside the board. */
  readonly target: Target | undefined;
}

const START_DISTANCE_PX = 5;
const SCROLL_EDGE_PX = 48;
const SCROLL_STEP_PX = 10;

function distance({ left, right, top, bottom }: DOMRect, x: number, y: number): number {
  return Math.hypot(Math.max(left - x, 0, x - right), Math.max(top - y, 0, y - bottom));
}

function targetAt(board: HTMLElement, id: string, x: number, y: number): Target | undefined {
  if (distance(board.getBoundingClientRect(), x, y) > 0) return undefined;
  const away = (element: Element): number => distance(element.getBoundingClientRect(), x, y);
  const [nearest] = [...board.querySelectorAll<HTMLElement>('[data-column]')].sort((a, b) => away(a) - away(b));
  if (!nearest) return undefined;
  const above = [...nearest.querySelectorAll<HTMLElement>('[data-card]')].filter((card) => {
    const { top, height } = card.getBoundingClientRect();
    return card.dataset.card !== id && top + height / 2 < y;
  });
  return { column: nearest.dataset.column as ColumnId, index: above.length };
}

/** A copy of the card that follows the pointer, outside the board so that nothing clips it. */
function lift(card: HTMLElement): HTMLElement {
  const { left, top, width } = card.getBoundingClientRect();
  const ghost = card.cloneNode(true) as HTMLElement;
  ghost.classList.add('ghost');
  ghost.inert = true;
  Object.assign(ghost.style, { left: `${left}px`, top: `${top}px`, width: `${width}px` });
  return document.body.appendChild(ghost);
}

export function useDrag(
  boardRef: RefObject<HTMLElement | null>,
  onDrop: (id: string, target: Target) => void,
): [drag: Drag | undefined, start: (event: ReactPointerEvent<HTMLElement>, id: string) => void] {
  const [drag, setDrag] = useState<Drag>();
  const cancel = useRef<() => void>(undefined);
  useEffect(() => () => cancel.current?.(), []);

  function start(down: ReactPointerEvent<HTMLElement>, id: string): void {
    const board = boardRef.current;
    const card = down.currentTarget;
    // A finger anywhere but on the grip scrolls.
    const mayDrag = down.pointerType === 'mouse' || (down.target as Element).closest('.grip');
    if (!board || !mayDrag || down.button !== 0 || !down.isPrimary) return;

    const listening = new AbortController();
    let { clientX: x, clientY: y } = down;
    let ghost: HTMLElement | undefined;
    let frame = 0;
    let shown = '';

    const follow = (): void => {
      const { top, bottom } = board.getBoundingClientRect();
      board.scrollTop += SCROLL_STEP_PX * (Number(y > bottom - SCROLL_EDGE_PX) - Number(y < top + SCROLL_EDGE_PX));
      ghost?.style.setProperty('translate', `${x - down.clientX}px ${y - down.clientY}px`);
      const next = { id, target: targetAt(board, id, x, y) };
      if (JSON.stringify(next) !== shown) setDrag(next);
      shown = JSON.stringify(next);
      frame = requestAnimationFrame(follow);
    };
    const move = (event: PointerEvent): void => {
      if (event.pointerId !== down.pointerId) return;
      ({ clientX: x, clientY: y } = event);
      if (ghost || Math.hypot(x - down.clientX, y - down.clientY) < START_DISTANCE_PX) return;
      ghost = lift(card);
      // The click that ends a drag then goes to the board, and does not open the card.
      board.setPointerCapture(event.pointerId);
      follow();
    };
    const end = (): void => {
      listening.abort();
      cancelAnimationFrame(frame);
      ghost?.remove();
      setDrag(undefined);
    };
    const drop = (event: PointerEvent): void => {
      if (event.pointerId !== down.pointerId) return;
      const target = ghost && targetAt(board, id, x, y);
      end();
      if (target) onDrop(id, target);
    };

    cancel.current?.();
    cancel.current = end;
    const options = { signal: listening.signal };
    addEventListener('pointermove', move, options);
    addEventListener('pointerup', drop, options);
    addEventListener('pointercancel', end, options);
    addEventListener('keydown', (event) => event.key === 'Escape' && end(), options);
  }

  return [drag, start];
}
