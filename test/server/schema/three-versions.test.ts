import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import * as today from '../../../sdk/index.ts';
import { bundle } from '../../release-1/bundle.ts';
import { importRelease1 } from '../../release-1/sources.ts';
import { startProcess } from '../../support/server/process.ts';
import { examplesOf } from '../../unit/schema/examples.ts';
import { schemasOn } from './versions.ts';

const WORKER = 'test/server/schema/worker.ts';
const release1 = await importRelease1();
const { examples } = examplesOf('schema-changes');
const { recover } = await import(examples.find(({ code }) => code.includes('function recover')).plain);

async function startApp() {
  const server = await startProcess(WORKER);
  onTestFinished(() => server.close());

  async function deploy(APP_VERSION, MIN_VERSION = undefined) {
    const define = { 'globalThis.DEPLOY': JSON.stringify({ APP_VERSION, MIN_VERSION }) };
    const script = await bundle(WORKER, { format: 'esm', conditions: ['workerd'], external: ['cloudflare:*'], define });
    await server.whileDown(() => writeFile(join(server.folder, '../main.js'), script));
  }

  /** `update` is a reload into a later version of the app. */
  async function install(version, sdk = today, storage = sdk.memoryStorage()) {
    const options = { schema: schemasOn(sdk)(version), url: server.url, space: 'acme', storage };
    const db = await sdk.openDb({ ...options, ...(sdk === today && { version }) });
    onTestFinished(() => db.close());
    return {
      db,
      issues: db.collection('issues'),
      async update(next) {
        await db.close();
        return install(next, sdk, storage);
      },
    };
  }

  /** Brings devices online. Twice, so that each has also heard what the others sent. */
  async function sync(...some) {
    for (const { db } of some) db.resume();
    for (let round = 0; round < 2; round++) await Promise.all(some.map(({ db }) => db.synced()));
  }

  return { server, deploy, install, sync };
}

const like = (issue) => issue.likes.increment();
const vote = (issue) => issue.votes.increment();
const valuesOf = (list) => list.map(({ value }) => value.text ?? value.label).sort();

test('three versions of an app, offline across each deploy, lose and double no edit', async () => {
  const { server, deploy, install, sync } = await startApp();
  await deploy(1);
  const [ann, bob, old, late] = [await install(1), await install(1), await install(1, release1), await install(1)];
  for (const id of ['a', 'b', 'c']) ann.issues.put(id, { plain: 'first', likes: 1, priority: '5' });
  await sync(ann, bob, old, late);

  // Ann misses one deploy, the device on release 1 both, and Bob updates with writes still in his outbox.
  for (const { db } of [ann, bob, old, late]) db.pause();
  ann.issues.update('a', (issue) => [like(issue), issue.plain.set('Ann'), issue.steps.push({ label: 'Ann' })]);
  old.issues.update('a', (issue) => [like(issue), issue.steps.push({ label: 'Old' })]);
  old.issues.update('b', { plain: 'Old', priority: '7' });
  bob.issues.update('a', like);
  bob.issues.update('c', { priority: '8' });
  late.issues.put('d', { plain: 'Made offline', likes: 1 });
  await deploy(2);
  const bob2 = await bob.update(2);
  expect(bob2.issues.get('c')).toMatchObject({ body: 'first', votes: 1, rank: 8 });
  bob2.issues.update('a', (issue) => [vote(issue), issue.steps.push({ text: 'Bob' })]);
  bob2.issues.update('c', { rank: 9 });
  await sync(bob2, ann);
  expect(ann.issues.get('a')).toMatchObject({ plain: 'Ann', likes: 4 });

  for (const { db } of [ann, bob2]) db.pause();
  ann.issues.update('a', (issue) => [like(issue), issue.priority.set('6')]);
  bob2.issues.update('a', vote);
  bob2.issues.put('e', { title: 'By Bob', rank: 1 });
  await deploy(3);
  const cat = await install(3);
  await sync(cat);
  expect(cat.issues.get('a').title).toBeUndefined();
  cat.issues.update('a', (issue) => [vote(issue), issue.title.set('By Cat')]);
  cat.issues.update('b', vote);
  await sync(ann, bob2, old, late, cat);

  // The one write that the new schema cannot take is kept, and the manual's recipe brings it back.
  expect(late.db.rejected()).toMatchObject([{ id: 'd', message: expect.stringContaining('"title" is required') }]);
  const late3 = await late.update(3);
  await recover(late3.db);
  const everybody = [ann, bob2, old, late3, cat];
  await sync(...everybody);

  const wanted = [
    { id: 'a', title: 'By Cat', body: 'Ann', votes: 8, rank: 6 },
    { id: 'b', body: 'Old', votes: 2, rank: 7 },
    { id: 'c', body: 'first', votes: 1, rank: 9 },
    { id: 'd', title: 'Untitled', body: 'Made offline', votes: 1, rank: 2 },
    { id: 'e', title: 'By Bob', body: '', votes: 0, rank: 1 },
  ];
  const { documents } = await (await server.request('acme', '/docs/issues')).json();
  documents.sort((a, b) => a.id.localeCompare(b.id));
  for (const all of [documents, ...[bob2, late3, cat].map(({ issues }) => issues.all())]) {
    expect(all).toMatchObject(wanted);
  }
  for (const { issues } of [ann, old]) {
    expect(issues.all()).toMatchObject(wanted.map(({ id, body, votes }) => ({ id, plain: body, likes: votes })));
    expect(issues.get('c').priority).toBe('8');
  }
  for (const { db, issues } of everybody) {
    expect(valuesOf(issues.get('a').steps)).toEqual(['Ann', 'Bob', 'Old']);
    expect([db.status.pending, db.rejected()]).toEqual([0, []]);
  }
});

test('an app under minVersion is outdated, and its outbox goes out once it is updated', async () => {
  const { deploy, install, sync } = await startApp();
  await deploy(1);
  const ann = await install(1);
  ann.issues.put('a', { likes: 1 });
  await sync(ann);
  ann.db.pause();
  ann.issues.update('a', (issue) => [like(issue), issue.priority.set('4')]);
  await deploy(2, 2);
  ann.db.resume();
  await expect.poll(() => ann.db.status).toMatchObject({ connection: 'outdated', pending: 1 });
  const [updated, bob] = [await ann.update(2), await install(2)];
  await sync(updated, bob);
  expect(bob.issues.get('a')).toMatchObject({ votes: 2, rank: 4 });
});

test('an export imports whole, though its documents lack a required field or hold another kind', async () => {
  const { server, deploy, install, sync } = await startApp();
  await deploy(1);
  const ann = await install(1);
  ann.issues.put('a', { plain: 'Kept', likes: 2, priority: '5' });
  ann.issues.put('b', { plain: 42, likes: 3 });
  await sync(ann);
  await deploy(3);
  const body = await (await server.request('acme', '/admin/export')).text();
  const answer = await server.request('copy', '/admin/import', { method: 'POST', body });
  expect(await answer.json()).toMatchObject({ changed: 2 });
  const read = async (id) => (await server.request('copy', `/docs/issues/${id}`)).json();
  expect([await read('a'), await read('b')]).toMatchObject([
    { body: 'Kept', votes: 2, rank: 5 },
    { body: '', votes: 3, rank: 2 },
  ]);
});
