import { expect, onTestFinished, test } from 'vitest';
import { collection, defineSchema, t } from '../../../sdk/index.ts';
import { createTestServer } from '../../../server/testing/index.ts';

const schema = defineSchema({ projects: collection({ name: t.string(), members: t.map(t.value('viewer')) }) });

type Members = Record<string, string>;
type Project = { readonly members: Members } | undefined;
type Write = (context: { before: Project; after: Project; role: string | undefined }) => boolean | string;

const owners = (project: Project) =>
  Object.keys(project?.members ?? {}).filter((id) => project?.members[id] === 'owner');
const keepsAnOwner: Write = ({ after }) => !after || owners(after).length > 0 || 'Needs an owner';

/** A project, and a device of `user` that holds it and then hears nothing more until it sends a write. */
async function offlineIn(members: Members, user: string, write: Write) {
  const server = await createTestServer({ schema, rules: { projects: { members: 'members', write } } });
  onTestFinished(() => server.close());
  const stored = server.space('s').collection('projects');
  await stored.put('p', { members });
  const db = await server.openDb({ space: 's', user });
  await server.settled();
  db.pause();
  const send = ({ synced }: { readonly synced: Promise<unknown> }) => {
    db.resume();
    return synced;
  };
  return { stored, projects: db.collection('projects'), send, members: async () => (await stored.get('p'))?.members };
}

test.each(['remove', 'clear'] as const)('the write rule sees a `%s` take a role that it had not seen', async (verb) => {
  const sparesOwners: Write = ({ before, after }) =>
    owners(before).every((id) => owners(after).includes(id)) || 'Owners stay';
  const { stored, projects, send, members } = await offlineIn({ ed: 'editor', vic: 'viewer' }, 'ed', sparesOwners);
  await stored.update('p', (project) => project.members.at('vic').set('owner'));
  const removal = projects.update('p', (project) => project.members[verb]('vic'));
  await expect(send(removal)).rejects.toThrow('Owners stay');
  expect(await members()).toEqual({ ed: 'editor', vic: 'owner' });
});

test('the write rule keeps the last owner from leaving, though her role was written again unseen', async () => {
  const { stored, projects, send, members } = await offlineIn({ ann: 'owner', bob: 'owner' }, 'ann', keepsAnOwner);
  await stored.put('p', { members: { ann: 'owner' } });
  await expect(send(projects.update('p', (project) => project.members.remove('ann')))).rejects.toThrow(
    'Needs an owner',
  );
  expect(await members()).toEqual({ ann: 'owner' });
});

test("the write rule is shown no remains of a parent's delete, which an unseen upsert does not survive", async () => {
  const { stored, projects, send } = await offlineIn({ ann: 'owner' }, 'ann', keepsAnOwner);
  await stored.upsert('p', { name: 'Renamed' });
  await send(projects.delete('p'));
  expect(await stored.get('p')).toBeUndefined();
});

test("a grant does not give back a role that its user had through '*', and lost unseen", async () => {
  const { stored, projects, send, members } = await offlineIn({ ann: 'owner', '*': 'editor' }, 'ann', keepsAnOwner);
  const grant = (user: string) => projects.update('p', (project) => project.members.at(user).set('editor'));
  await stored.update('p', (project) => project.members.at('bob').set('viewer'));
  grant('bob');
  await send(grant('cy'));
  expect(await members()).toEqual({ ann: 'owner', '*': 'editor', bob: 'viewer', cy: 'editor' });
  await grant('bob').synced;
  expect(await members()).toMatchObject({ bob: 'editor' });
});

const crowd = Array.from({ length: 250 }, (_, n) => `user${n}`);
const crowded = { ann: 'owner', ...Object.fromEntries(crowd.map((user) => [user, 'viewer'])) };

test('an invitation counts after more removals than a parent remembers, if its own device made them', async () => {
  const { projects, send, members } = await offlineIn(crowded, 'ann', keepsAnOwner);
  for (const user of crowd) projects.update('p', (project) => project.members.remove(user));
  await send(projects.update('p', (project) => project.members.at('bob').set('editor')));
  expect(await members()).toEqual({ ann: 'owner', bob: 'editor' });
});

test("a device's own removals do not make up for a forgotten one that it missed", async () => {
  const { stored, projects, send, members } = await offlineIn({ ...crowded, bob: 'viewer' }, 'ann', keepsAnOwner);
  await stored.update('p', (project) => project.members.remove('bob'));
  for (const user of crowd) projects.update('p', (project) => project.members.remove(user));
  await send(projects.update('p', (project) => project.members.at('bob').set('editor')));
  expect(await members()).toEqual({ ann: 'owner' });
});
