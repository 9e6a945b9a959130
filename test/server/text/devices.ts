import { afterAll, beforeAll, expect } from 'vitest';
import { newSpace, openClient } from '../../support/client/clients.ts';
import { startWorker } from '../../support/server/workerd.ts';
import { schema } from './schema.ts';

/** Starts the Worker for a test file. The function that it returns makes a space with the note `a`. */
export function useServer() {
  let server;
  beforeAll(async () => {
    server = await startWorker('test/server/text/worker.ts');
  });
  afterAll(() => server.close());
  return async (values?) => {
    const at = { url: server.url, space: newSpace() };
    const devices = [];
    async function device(options = {}) {
      const db = await openClient({ ...at, schema, ...options });
      await db.synced();
      const notes = db.collection('notes');
      const edit = (change) => notes.update('a', change);
      const type = (index, text, pick = (note) => note.body) =>
        [...text].map((letter, offset) => edit((note) => pick(note).insert(index + offset, letter))).at(-1);
      devices.push(db);
      return { db, notes, edit, type, note: () => notes.get('a'), body: () => notes.get('a')?.body };
    }
    async function http(method, path, body?) {
      const init = { method, headers: { 'Content-Type': 'application/json' }, body: JSON.stringify(body) };
      const response = await server.request(at.space, path, init);
      return { status: response.status, json: await response.json().catch(() => undefined) };
    }
    async function settle() {
      for (const db of devices) db.resume();
      for (const db of [...devices, ...devices]) await db.synced();
    }
    if (values) expect((await http('PUT', '/docs/notes/a', values)).status).toBeLessThan(300);
    return { server, at, device, http, settle, stored: async () => (await http('GET', '/docs/notes/a')).json };
  };
}
