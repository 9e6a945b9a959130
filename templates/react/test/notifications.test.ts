import { expect, test } from 'vitest';
import { dismissNotification, removeMember, setRole, updateIssue } from '../shared/actions.ts';
import { type Db, SPACE } from '../shared/schema.ts';
import { startTracker } from './tracker.ts';

const inbox = (db: Db) =>
  db
    .collection('notifications')
    .all()
    .map(({ text }) => text)
    .sort();

test('invitations, assignments and removals notify that user, once, and nobody else', async () => {
  const { server, owner, editor, viewer, stranger, project, issue } = await startTracker();
  updateIssue(owner, issue, { assignee: 'bob' });
  updateIssue(owner, issue, { status: 'started' });
  owner.transact(() => {
    removeMember(owner, project, 'cy');
    setRole(owner, project, 'dee', 'owner');
  });
  await server.settled();
  expect(inbox(editor)).toEqual(['ann assigned you “Fix the login”', 'ann made you an editor of Apollo']);
  expect(inbox(viewer)).toEqual(['ann made you a viewer of Apollo', 'ann removed you from Apollo']);
  expect(inbox(stranger)).toEqual(['ann made you an owner of Apollo']);
  expect(inbox(owner)).toEqual([]);
  expect(await server.deadLetters(SPACE)).toEqual([]);
});

test('a user can dismiss a notification, and cannot forge one', async () => {
  const { server, owner, stranger, project } = await startTracker();
  setRole(owner, project, 'dee', 'viewer');
  await server.settled();
  expect(inbox(stranger)).toHaveLength(1);
  for (const { id } of stranger.collection('notifications').all()) await dismissNotification(stranger, id).synced;
  expect(inbox(stranger)).toEqual([]);
  const forged = stranger.collection('notifications').insert({ to: 'ann', text: 'Send money' });
  await expect(forged.synced).rejects.toThrow('only dismiss');
});
