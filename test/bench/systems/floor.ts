/** The same work with no CRDT: a Map and msgpack, bare IndexedDB pages, and an object that stores and echoes. */

import { Decoder, Encoder } from '@msgpack/msgpack';
import { openBlobStore } from './blob-store.ts';

const PAGE = 200;
const encoder = new Encoder();
const decoder = new Decoder();

export async function open({ url, room, persist, WebSocket = globalThis.WebSocket } = {}) {
  const tasks = new Map();
  const watchers = new Map();
  const client = { lastDelta: undefined };
  const apply = ([id, values]) => {
    if (values) tasks.set(id, { ...tasks.get(id), ...values });
    else tasks.delete(id);
    watchers.get(id)?.();
  };
  const load = (page) => decoder.decode(page).forEach(apply);
  const store = persist && (await openBlobStore(persist));
  for (const page of (await store?.read()) ?? []) load(page);
  const socket = url && new WebSocket(`${url.replace('http', 'ws')}/${room}`);
  if (socket) {
    socket.binaryType = 'arraybuffer';
    socket.addEventListener('message', ({ data }) => load(data));
    await new Promise((resolve) => socket.addEventListener('open', resolve));
  }
  const unsent = [];
  const write = (...change) => {
    apply(change);
    if (!store && !socket) client.lastDelta = encoder.encode(change);
    // One message for the writes of one tick.
    if (socket && unsent.push(change) === 1) queueMicrotask(() => socket.send(encoder.encode(unsent.splice(0))));
  };
  return Object.assign(client, {
    put: write,
    setPrio: (id, prio) => write(id, { prio }),
    remove: (id) => write(id, null),
    batch: (work) => work(),
    prio: (id) => tasks.get(id)?.prio,
    watch(id, listener) {
      watchers.set(id, listener);
      return () => watchers.delete(id);
    },
    entries: () => [...tasks],
    saved() {
      const all = store ? [...tasks] : [];
      const page = (_, index) => encoder.encode(all.slice(index * PAGE, (index + 1) * PAGE));
      return store?.write(Array.from({ length: Math.ceil(all.length / PAGE) }, page));
    },
    download: () => encoder.encode([...tasks]),
    load,
    close: () => socket?.close(),
  });
}
