import { type RefObject, useLayoutEffect, useRef } from 'react';

const TIMING = { duration: 260, easing: 'cubic-bezier(0.2, 0.8, 0.2, 1)' };

/** Slides each card from where it last stood, so that the eye can follow a move or a merge. */
export function useSlide(boardRef: RefObject<HTMLElement | null>): void {
  const last = useRef({ width: 0, spots: new Map<string | undefined, readonly [number, number]>() });
  useLayoutEffect(() => {
    const board = boardRef.current;
    if (!board) return;
    const cards = [...board.querySelectorAll<HTMLElement>('[data-card]')];
    const { width, spots } = last.current;
    last.current = {
      width: board.offsetWidth,
      spots: new Map(cards.map((card) => [card.dataset.card, [card.offsetLeft, card.offsetTop]])),
    };
    if (width !== board.offsetWidth || matchMedia('(prefers-reduced-motion: reduce)').matches) return;
    for (const card of cards) {
      const from = spots.get(card.dataset.card);
      const [x, y] = from ? [from[0] - card.offsetLeft, from[1] - card.offsetTop] : [0, 0];
      if (!from) card.animate({ opacity: [0, 1], scale: [0.95, 1] }, TIMING);
      else if (x || y) card.animate({ translate: [`${x}px ${y}px`, '0 0'] }, TIMING);
    }
  });
}
