/** Runs one framework's board, in a page or on the server. The bundler says which `board` is. */

import * as board from 'board';
import { memoryStorage, openDb } from '../../../sdk/index.ts';
import { schema } from '../../support/schemas/board.ts';
import { renders, subscriptions, watch } from './watch.ts';

async function inMemory(cards) {
  const db = await openDb({ schema, space: 'page', storage: memoryStorage() });
  for (const card of cards) db.collection('cards').put(card.id, card);
  return db;
}

/** Returns the page's markup, and what the render has left subscribed. */
export async function render(cards, isPassed) {
  const db = await inMemory(cards);
  watch(db);
  try {
    return { html: await board.render({ db, serverDb: isPassed ? db : undefined }), left: { ...subscriptions } };
  } finally {
    await db.close();
  }
}

export async function open(options) {
  const db = await openDb({ schema, ...options });
  watch(db);
  Object.assign(globalThis, { db, cards: db.collection('cards'), renders, subscriptions });
}

/** With `html` it hydrates, and `cards` are then what the server is said to have held. */
export async function start(html, cards) {
  const target = document.body.appendChild(document.createElement('div'));
  target.innerHTML = html ?? '';
  globalThis.serverElements = [...target.querySelectorAll('p[id]')];
  const props = { db: globalThis.db, serverDb: cards && (await inMemory(cards)) };
  Object.assign(globalThis, board.start(target, props, !!html));
}

export const { renderWithoutProvider } = board;
