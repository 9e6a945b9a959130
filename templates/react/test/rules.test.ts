import { expect, test } from 'vitest';
import { createIssue, removeMember, renameProject, setRole, updateIssue } from '../shared/actions.ts';
import type { schema } from '../shared/schema.ts';
import { startTracker } from './tracker.ts';

test('a stranger gets nothing of a project, and cannot write to it', async () => {
  const { viewer, stranger, project } = await startTracker();
  for (const name of ['projects', 'issues', 'descriptions'] satisfies (keyof typeof schema)[]) {
    expect(viewer.collection(name).all()).toHaveLength(1);
    expect(stranger.collection(name).all()).toEqual([]);
  }
  await expect(createIssue(stranger, project, 'Spam').synced).rejects.toMatchObject({ code: 'forbidden' });
});

test('an editor changes issues, and a viewer does not', async () => {
  const { editor, viewer, issue } = await startTracker();
  await updateIssue(editor, issue, { status: 'done' }).synced;
  await expect(updateIssue(viewer, issue, { title: 'Mine' }).synced).rejects.toThrow('Viewers cannot edit');
  const typing = viewer.collection('descriptions').update(issue, ({ text }) => text.insert(0, 'Hi'));
  await expect(typing.synced).rejects.toThrow('Viewers cannot edit');
});

test('only an owner changes the project, but any member can leave', async () => {
  const { server, editor, project } = await startTracker();
  await expect(setRole(editor, project, 'bob', 'owner').synced).rejects.toThrow('Only an owner');
  await expect(setRole(editor, project, 'dee', 'viewer').synced).rejects.toThrow('Only an owner');
  await expect(removeMember(editor, project, 'cy').synced).rejects.toThrow('Only an owner');
  await expect(renameProject(editor, project, 'Mine').synced).rejects.toThrow('Only an owner');
  await removeMember(editor, project, 'bob').synced;
  await server.settled();
  expect(editor.collection('issues').all()).toEqual([]);
});

test('a project keeps an owner and a name, and stays private', async () => {
  const { owner, project } = await startTracker();
  await expect(removeMember(owner, project, 'ann').synced).rejects.toThrow('needs an owner');
  await expect(renameProject(owner, project, ' ').synced).rejects.toThrow('A name needs');
  await expect(setRole(owner, project, '*', 'viewer').synced).rejects.toThrow('cannot be public');
});

test('only a member can be assigned', async () => {
  const { owner, issue } = await startTracker();
  await expect(updateIssue(owner, issue, { assignee: 'dee' }).synced).rejects.toThrow('Only a member');
});

test('a member who was removed while offline loses the project, and can still copy their work', async () => {
  const { server, owner, editor, project } = await startTracker();
  editor.pause();
  createIssue(editor, project, 'Written on the train');
  await removeMember(owner, project, 'bob').synced;
  editor.resume();
  await server.settled();
  expect(editor.collection('issues').all()).toEqual([]);
  expect(owner.collection('issues').all()).toHaveLength(1);
  expect(editor.rejected()[0]?.documents[0]?.value).toMatchObject({ title: 'Written on the train' });
});
