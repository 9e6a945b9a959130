/** The app's page, which tests drive through the globals that it sets. */

import { openDb } from '../../../sdk/index.ts';
import { schema } from './schema.ts';

const sockets = [];

Object.assign(globalThis, {
  errors: [],
  vote: (thing) => thing.votes.increment(),
  isLeading: () => sockets.some((socket) => socket.readyState === WebSocket.OPEN),
  async openDatabase(options) {
    const Socket = new Proxy(WebSocket, { construct: (_, args) => sockets[sockets.push(new WebSocket(...args)) - 1] });
    const db = await openDb({ schema, WebSocket: Socket, ...options });
    db.on('error', ({ code }) => globalThis.errors.push(code));
    Object.assign(globalThis, { db, things: db.collection('things') });
  },
});
