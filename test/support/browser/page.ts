/** The script of the page that the storage and tab tests drive, through the globals that it sets. */

import { indexedDbStorage, openDb } from '../../../sdk/index.ts';
import { conformance } from '../client/storage-conformance.ts';
import { schema } from '../schemas/board.ts';

const sockets = [];

class WatchedSocket extends WebSocket {
  constructor(url, protocols) {
    super(url, protocols);
    sockets.push(this);
  }
}

/** Every IndexedDB connection that this page has made. */
const connections = [];
const realOpen = IDBFactory.prototype.open;
IDBFactory.prototype.open = function (...args) {
  const request = realOpen.apply(this, args);
  request.addEventListener('success', () => connections.push(request.result));
  return request;
};

const settled = (request) =>
  new Promise((resolve, reject) => {
    request.onsuccess = () => resolve(request.result);
    request.onerror = () => reject(request.error);
  });

/** Works on the log's store directly. The connection is closed afterwards. */
async function withStore(name, mode, work) {
  const db = await settled(realOpen.call(indexedDB, name));
  try {
    return await settled(work(db.transaction('log', mode).objectStore('log')));
  } finally {
    db.close();
  }
}

Object.assign(globalThis, {
  conformance,
  indexedDbStorage,
  connections,
  sockets,
  settled,
  withStore,
  errors: [],
  vote: (card) => card.votes.increment(),
  openSockets: () => sockets.filter((socket) => socket.readyState === WebSocket.OPEN).length,
  records: (name) => withStore(name, 'readonly', (store) => store.getAll()),
  /** `resolved`, or the error as data, which is all that can leave the page. */
  outcome: (promise) =>
    promise.then(
      () => 'resolved',
      ({ name, code, message }) => ({ name, code, message }),
    ),
  async openDatabase(options) {
    const db = await openDb({ schema, WebSocket: WatchedSocket, ...options });
    db.on('error', ({ code, message }) => globalThis.errors.push({ code, message }));
    Object.assign(globalThis, { db, cards: db.collection('cards') });
  },
});
