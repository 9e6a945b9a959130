/** The examples of docs/recipes.md and docs/getting-started.md, in a project that has the packed package. */

import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { DatabaseSync } from 'node:sqlite';
import { exportJWK, generateKeyPair, SignJWT } from 'jose';
import { afterAll, beforeAll, expect, onTestFinished, test, vi } from 'vitest';
import { link, unpack } from '../../support/package/project.ts';
import { ROOT, run, scratchFolder, tool } from '../../support/package/tarball.ts';

const folder = scratchFolder();
const examples = (page, language) =>
  [...readFileSync(join(ROOT, 'docs', page), 'utf8').matchAll(/^```(\w+)\n(.*?)^```$/gms)]
    .filter(([, name]) => name.startsWith(language))
    .map(([, , code]) => code);

beforeAll(async () => {
  await unpack(folder);
  link(folder, ['hono', 'react', '@types/react']);
  const options = { strict: true, noEmit: true, skipLibCheck: true, allowImportingTsExtensions: true };
  const compilerOptions = { ...options, module: 'nodenext', lib: ['esnext', 'dom'], jsx: 'react-jsx', types: [] };
  const files = [
    ['package.json', '{ "type": "module" }'],
    ['tsconfig.json', JSON.stringify({ compilerOptions })],
    ['started.tsx', examples('getting-started.md', 'ts').join('\n')],
    ['testing.js', "export * from 'ringsync/testing';"],
    ...examples('recipes.md', 'ts').map((code) => [code.match(/^\/\/ (.*)/)[1], code]),
  ];
  for (const [name, text] of files) writeFileSync(join(folder, name), text);
});
afterAll(() => rmSync(folder, { recursive: true, force: true }));

const load = (name) => import(join(folder, name));

async function start() {
  const names = ['testing.js', 'schema.ts', 'teams.ts', 'hooks.ts'];
  const { createTestServer, schema, rules, on, invite } = Object.assign({}, ...(await Promise.all(names.map(load))));
  const server = await createTestServer({ schema, rules, on });
  onTestFinished(() => server.close());
  return { server, invite, device: (user) => server.openDb({ space: 'main', user }) };
}

/** Stands in for the provider and the chat, which are the only hosts that the recipes name. */
async function outsideWorld() {
  const { publicKey, privateKey } = await generateKeyPair('ES256');
  const keys = [await exportJWK(publicKey)];
  const messages = [];
  vi.stubGlobal('fetch', async (url, { body } = {}) => {
    if (body) messages.push(JSON.parse(body).text);
    return Response.json(String(url).endsWith('jwks.json') ? { keys } : {});
  });
  onTestFinished(() => vi.unstubAllGlobals());
  const tokenOf = (sub) =>
    new SignJWT({ sub, iss: 'https://id.example.com/', aud: 'tasks' })
      .setProtectedHeader({ alg: 'ES256' })
      .setExpirationTime('1h')
      .sign(privateKey);
  return { messages, tokenOf };
}

test('the examples compile', async () => {
  expect(await run(folder, tool('tsc'), '--listFiles')).toMatch(/accept\.ts.*started\.tsx/s);
});

test('a link admits one signed-in user, whose finished task is announced', async () => {
  const { messages, tokenOf } = await outsideWorld();
  const { server, invite, device } = await start();
  const [ann, bob] = [await device('ann'), await device('bob')];
  const { id: team } = ann.collection('teams').insert({ name: 'Apollo', members: { ann: 'owner' } });
  const { id: task } = ann.collection('tasks').insert({ title: 'Launch' }, { group: team });
  const { default: worker } = await load('worker.ts');
  const join = async (invitation, user) => {
    const headers = user ? { Authorization: `Bearer ${await tokenOf(user)}` } : {};
    return (await worker.request(`/join/${invitation}`, { method: 'POST', headers }, server.env)).status;
  };
  const invitation = await invite(ann, team);
  expect([await join(invitation), await join(invitation, 'bob'), await join(invitation, 'cy')]).toEqual([
    401, 200, 410,
  ]);
  expect(await join(await invite(ann, team), 'ann')).toBe(200);
  await server.settled();
  expect(bob.collection('teams').get(team).members).toEqual({ ann: 'owner', bob: 'member' });

  const { loadTasks } = await load('load.ts');
  const backend = { space: (_, ...rest) => server.space(...rest) };
  const titlesFor = async (id) => (await loadTasks(backend, {}, { id, claims: {} }, team)).map(({ title }) => title);
  expect([await titlesFor('bob'), await titlesFor('cy')]).toEqual([['Launch'], []]);

  bob.collection('tasks').update(task, { done: true });
  await server.settled();
  expect(messages).toEqual(['bob finished Launch']);
});

test("the SQL's results import as teams that their members can read", async () => {
  const old = new DatabaseSync(':memory:');
  old.exec(`CREATE TABLE teams AS SELECT 7 AS id, 'Apollo' AS name;
    CREATE TABLE members AS SELECT 7 AS team_id, 'ann' AS user_id, 'owner' AS role;
    CREATE TABLE tasks AS SELECT 1 AS id, 7 AS team_id, 'Launch' AS title, 1 AS done;`);
  const { server, device } = await start();
  for (const [, sql, name] of examples('recipes.md', 'sh')[0].matchAll(/"([^"]+)" > (\w+)\.json/g)) {
    const body = old
      .prepare(sql)
      .all()
      .map((row) => JSON.stringify(row))
      .join('\n');
    const answer = await server.fetch(`/v1/main/admin/import?collection=${name}`, { method: 'POST', body });
    expect(answer.status, await answer.text()).toBe(200);
  }
  const ann = await device('ann');
  await server.settled();
  expect(ann.collection('tasks').all()).toEqual([{ id: '7/1', title: 'Launch', done: true }]);
});
