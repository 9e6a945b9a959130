import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { collection, defineSchema, t } from '../../../sdk/index.ts';
import { anonymous, createServer } from '../../../server/index.ts';
import { openClient } from '../../support/client/clients.ts';
import { sign } from '../../support/server/guarded.ts';
import { startProcess } from '../../support/server/process.ts';
import { useExamples } from './examples.ts';
import { JWT_SECRET } from './schema.ts';
import { NOT_A_MEMBER, outcome } from './team.ts';

const { folder, modulesOf } = useExamples();

modulesOf('auth-and-rules');
const example = (name) => import(join(folder, name));

/** Starts an example's Worker, and returns what opens a user's synced database. */
async function serve(name) {
  const { url, close } = await startProcess(join(folder, name), { vars: { JWT_SECRET } });
  onTestFinished(close);
  const { schema } = await example('schema.ts');
  return async (user, claims = {}) => {
    const token = await sign({ sub: user, spaces: ['acme'], ...claims }, Buffer.from(JWT_SECRET));
    const db = await openClient({ schema, url, space: 'acme', user, token });
    await db.synced();
    return db;
  };
}

test("the manual's tracker invites, promotes and removes a user, and keeps its chat to the members", async () => {
  const open = await serve('tracker.ts');
  const { startProject, invite, remove, myProjects } = await example('projects.ts');
  const { joinChat } = await example('chat.ts');
  const [ann, bob] = [await open('ann'), await open('bob')];
  const id = startProject(ann, 'ann', 'Launch');
  await invite(ann, id, 'bob', 'viewer').synced;
  await expect.poll(() => myProjects(bob)).toMatchObject([{ name: 'Launch' }]);
  await bob.synced();

  const edit = () => outcome(bob.collection('issues').upsert(`${id}/welcome`, { title: 'Done' }));
  expect(await edit()).toBe('forbidden: Viewers cannot edit');
  expect(await outcome(invite(bob, id, 'bob', 'editor'))).toBe('forbidden: Owners only');
  await invite(ann, id, 'bob', 'editor').synced;
  expect(await edit()).toBe('accepted');

  const lines = [];
  joinChat(bob, id, (line) => lines.push(line));
  await bob.synced();
  joinChat(ann, id, () => {}).publish('Hello');
  await expect.poll(() => lines).toContain('ann: Hello');
  await remove(ann, id, 'bob').synced;
  await expect.poll(() => lines).toContain('Members only');
  expect([await edit(), myProjects(bob)]).toEqual([NOT_A_MEMBER, []]);
});

test("the manual's blog lets others correct public text, and keeps a deleted secret from coming back", async () => {
  const open = await serve('blog.ts');
  const databases = [await open('ann'), await open('ann'), await open('bob'), await open('cat', { staff: true })];
  const [ann, laptop, bob, staff] = databases.map((db) => db.collection('posts'));
  const sync = () => Promise.all(databases.map((db) => db.synced()));
  ann.put('open', { owner: 'ann' });
  for (const id of ['first', 'second']) await ann.put(id, { owner: 'ann', text: 'Mine', secret: true }).synced;
  await sync();
  expect([bob.all().length, staff.all().length]).toEqual([1, 3]);
  const tries = [
    ['open', { text: 'Fixed' }],
    ['open', { owner: 'ann' }],
    ['first', { text: 'Fixed' }],
  ];
  const refused = 'forbidden: Only the owner may';
  expect(await Promise.all(tries.map((it) => outcome(bob.upsert(...it))))).toEqual(['accepted', refused, refused]);

  for (const db of databases.slice(0, 2)) db.pause();
  const edits = ['first', 'second'].map((id) => outcome(laptop.upsert(id, { owner: 'ann', text: 'Revised' })));
  ann.delete('second');
  await (await open('ann')).collection('posts').delete('first').synced;
  databases[1].resume();
  expect(await Promise.all(edits)).toEqual(['forbidden: This post was deleted', 'accepted']);
  databases[0].resume();
  await databases[0].synced();
  await sync();
  expect([bob, staff].map((posts) => posts.all().map(({ id }) => id))).toEqual([['open'], ['open']]);
});

const write = () => true;
test.each([
  [{ issues: { parent: 'projects' } }, /whose rule has no `members`. Write `projects: \{ members:/],
  [{ issues: { parent: 'issues' } }, /whose rule has no `members`/],
  [{ issues: { parent: 'project' } }, /must name a collection of the schema, and "project" is none/],
  [{ projects: { members: 'members' } }, /needs a `write` rule .* such as `write:/],
  [{ projects: { members: 'people', write } }, /must name a field of "projects".* Declare it as `t.map/],
  [{ projects: { members: 'name', write } }, /a value that cannot hold users' roles. Declare it/],
  [{ projects: { members: 'votes', write } }, /a map that cannot hold users' roles/],
  [{ projects: { members: 'ranks', write } }, /a map that cannot hold users' roles/],
  [{ projects: { members: 'members', parent: 'projects', write } }, /both `members` and `parent`/],
  [{ projects: { member: 'members', write } }, /beside `members` or `parent`/],
])('createServer says what to write in place of %j', (rules, message) => {
  const fields = { name: t.string(), members: t.map(t.string()), votes: t.map(t.counter()), ranks: t.map(t.number()) };
  const schema = defineSchema({ projects: collection(fields), issues: collection({ title: t.string() }) });
  expect(() => createServer({ schema, auth: anonymous(), rules })).toThrow(message);
});
