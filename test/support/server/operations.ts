/** The admin routes of one space, as an operator's script would call them. */

import { expect as anyTestsExpect } from 'vitest';
import { newSpace } from '../client/clients.ts';

export const toLines = (records) => records.map((record) => `${JSON.stringify(record)}\n`).join('');
export const fromLines = (text) =>
  text
    .trimEnd()
    .split('\n')
    .map((line) => JSON.parse(line));

/** A concurrent test passes its own `expect`: the imported one cannot poll once another test has ended. */
export function operate(server, space = newSpace(), expect = anyTestsExpect) {
  const call = async (method, path, body?, headers?) => {
    const response = await server.request(space, path, { method, body, headers, duplex: 'half' });
    const text = await response.text();
    return { status: response.status, headers: response.headers, ...(text && JSON.parse(text)) };
  };
  const admin = {
    space,
    /** For `openClient`. */
    at: { url: server.url, space },
    /** The answer's JSON, with its status and headers. */
    call,
    ring: (query = '') => call('GET', `/admin/ring${query}`),
    startResize: (vnodes) => call('POST', '/admin/ring', JSON.stringify({ vnodes })),
    stable: () => expect.poll(async () => (await admin.ring('?counts=false')).state, { interval: 50 }).toBe('stable'),
    async resize(vnodes) {
      expect((await admin.startResize(vnodes)).status).toBe(202);
      await admin.stable();
    },
    erase: () => expect.poll(async () => (await call('DELETE', '/admin/space')).state).toBe('deleted'),
    export: async (query = '') => (await server.request(space, `/admin/export${query}`)).text(),
    import: (body, query = '') => call('POST', `/admin/import${query}`, body),
    /** The export's lines without header and trailer. */
    documents: async () => fromLines(await admin.export()).slice(1, -1),
    /** The live documents by id. */
    values: async () =>
      Object.fromEntries((await admin.documents()).filter(({ value }) => value).map(({ id, value }) => [id, value])),
    /** The rows that a query gives on each of the first `count` vnodes. One that was never used has no tables. */
    onVnodes: (count, query) =>
      Promise.all(
        Array.from({ length: count }, async (_, index) => {
          const tables = await server.sql(space, index, "SELECT 1 FROM sqlite_master WHERE name = 'meta'");
          return tables.length > 0 ? server.sql(space, index, query) : [];
        }),
      ),
  };
  return admin;
}
