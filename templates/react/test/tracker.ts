import { createTestServer } from 'ringsync/testing';
import { onTestFinished } from 'vitest';
import { createIssue, createProject, setRole } from '../shared/actions.ts';
import { SPACE, schema } from '../shared/schema.ts';
import { on } from '../worker/hooks.ts';
import { rules, topics } from '../worker/rules.ts';

/** The real server, in this process, with one project and one issue, and a device for each kind of user. */
export async function startTracker() {
  const server = await createTestServer({ schema, rules, topics, on });
  onTestFinished(() => server.close());
  const device = (user: string) => server.openDb({ space: SPACE, user });
  const owner = await device('ann');
  const editor = await device('bob');
  const viewer = await device('cy');
  const stranger = await device('dee');

  const project = createProject(owner, 'ann', 'Apollo').id;
  setRole(owner, project, 'bob', 'editor');
  setRole(owner, project, 'cy', 'viewer');
  const issue = createIssue(owner, project, 'Fix the login').id;
  await server.settled();
  return { server, owner, editor, viewer, stranger, project, issue };
}
