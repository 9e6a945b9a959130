/** Release 1's vnodes, deployed over. */

import { afterAll, beforeAll, expect, test } from 'vitest';
import { memoryStorage } from '../../../sdk/index.ts';
import { startRelease1 } from '../../release-1/server.ts';
import { openClient } from '../../support/client/clients.ts';
import { schema } from '../../support/schemas/storage.ts';
import { operate, toLines } from '../../support/server/operations.ts';
import { cellsOf, numbered } from '../../support/server/storage.ts';

let server;
beforeAll(async () => {
  server = await startRelease1('test/support/workers/migrating.ts', {
    flags: ['experimental'],
  });
});
afterAll(() => server.close());

test('they migrate by themselves, in pages, while serving, and a rollback refuses them and damages nothing', async () => {
  const admin = operate(server);
  const notes = numbered(3000, (index) => ({
    collection: 'notes',
    id: `g${index % 30}/${index}`,
    value: { text: `${index}` },
  }));
  await admin.import(toLines([...notes, { collection: 'sheets', id: 'g1', value: { cells: cellsOf(2000) } }]));
  await admin.import(toLines(notes.slice(0, 300).map((note) => ({ ...note, value: null }))));
  const storage = memoryStorage();
  const before = await openClient({ ...admin.at, schema, storage });
  await before.synced();
  await before.close();
  await admin.call('DELETE', '/docs/notes/g1/2971');
  const exported = await admin.export();
  const alarms = async (state) => (await fetch(`${server.url}/alarms/${admin.space}/${state}`)).json();

  await server.deploy();
  await alarms('held');
  expect(await admin.export()).toBe(exported);
  expect(await alarms('held')).toEqual({ moved: 500 });
  expect((await admin.ring()).vnodes).toMatchObject([{ documents: 2700 }]);
  const group = await openClient({ ...admin.at, schema, follow: [{ group: 'g1' }] });
  const again = await openClient({ ...admin.at, schema, storage });
  await Promise.all([group.synced(), again.synced()]);
  expect([group, again].map((db) => db.collection('notes').all().length)).toEqual([89, 2699]);
  await group.collection('notes').update('g1/2941', { text: 'meanwhile' }).synced;
  await expect.poll(() => again.collection('notes').get('g1/2941').text).toBe('meanwhile');
  await Promise.all([group.close(), again.close()]);
  const midway = await admin.export();

  await server.rollBack();
  const refusal = {
    status: 503,
    error: { code: 'storage', message: expect.stringMatching(/format 2.*Deploy a newer/) },
  };
  expect(await admin.call('PUT', '/docs/notes/g1/2941', '{}')).toMatchObject(refusal);

  await server.deploy();
  expect(await admin.export()).toBe(midway);
  await expect.poll(() => alarms('running')).toEqual({ moved: 'all' });
  expect(await admin.export()).toBe(midway);
  expect((await admin.ring()).vnodes).toMatchObject([{ documents: 2700 }]);
});

test('one that is too full to start says how to make room, and then migrates', async () => {
  await server.rollBack();
  const admin = operate(server, 'small');
  const put = (id) => admin.call('PUT', `/docs/notes/${id}`, JSON.stringify({ text: 'x'.repeat(20_000) }));
  let count = 0;
  while ((await put(count)).status < 300) count++;
  const exported = await admin.export();

  await server.deploy();
  expect(await admin.call('GET', '/docs/notes/0')).toMatchObject({
    status: 503,
    error: { code: 'storage', message: expect.stringMatching(/too full to upgrade.*Roll the Worker back/) },
  });

  await server.rollBack();
  expect(await admin.export()).toBe(exported);
  for (let id = 0; id < 15; id++) await admin.call('DELETE', `/docs/notes/${id}`);
  await server.deploy();
  await expect.poll(async () => (await fetch(`${server.url}/alarms/small/running`)).json()).toEqual({ moved: 'all' });
  expect((await admin.ring()).vnodes).toMatchObject([{ documents: count - 15 }]);
});
