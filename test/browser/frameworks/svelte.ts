import { hydrate, mount, unmount } from 'svelte';
import { render as renderOnServer } from 'svelte/server';
import { toStore } from 'svelte/store';
import { useDocument } from '../../../sdk/svelte/index.ts';
import Board from './svelte/Board.svelte';
import Row from './svelte/Row.svelte';

export const render = (props) => renderOnServer(Board, { props }).body;
export const renderWithoutProvider = async () => renderOnServer(Row, { props: { id: 'a' } }).body;

export function start(target, props, hydrates) {
  const board = (hydrates ? hydrate : mount)(Board, { target, props });
  return { change: board.change, unmount: () => unmount(board) };
}

globalThis.watchOutside = (cards, id, listener) => {
  const card = useDocument(cards, id);
  return toStore(() => card.current?.title).subscribe(listener);
};
