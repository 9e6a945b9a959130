/** The app's writes. Each shows at once, works offline, and is judged by worker/rules.ts when it arrives. */

import type { Commit, Patch } from 'ringsync';
import type { Db, Role, schema } from './schema.ts';

/** The undo key in a description calls `db.undo()`. It should take back typing, and never an invitation. */
const write = (db: Db, change: () => void): Commit => db.transact(change, { undo: false });

export function createProject(db: Db, owner: string, name: string): string {
  const id = crypto.randomUUID();
  write(db, () => db.collection('projects').put(id, { name, members: { [owner]: 'owner' } }));
  return id;
}

export const renameProject = (db: Db, id: string, name: string): Commit =>
  write(db, () => db.collection('projects').update(id, { name }));

/** Invites a user, or changes a member's role. */
export const setRole = (db: Db, id: string, user: string, role: Role): Commit =>
  write(db, () => db.collection('projects').update(id, (project) => project.members.at(user).set(role)));

export const removeMember = (db: Db, id: string, user: string): Commit =>
  write(db, () => db.collection('projects').update(id, (project) => project.members.remove(user)));

export function createIssue(db: Db, project: string, title: string): Commit & { id: string } {
  let id = '';
  const { saved, synced } = write(db, () => {
    id = db.collection('issues').insert({ title }, { group: project }).id;
    db.collection('descriptions').put(id, {});
  });
  return { id, saved, synced };
}

export const updateIssue = (db: Db, id: string, patch: Patch<typeof schema.issues.fields>): Commit =>
  write(db, () => db.collection('issues').update(id, patch));

export const deleteIssue = (db: Db, id: string): Commit =>
  write(db, () => {
    db.collection('issues').delete(id);
    db.collection('descriptions').delete(id);
  });

export const dismissNotification = (db: Db, id: string): Commit =>
  write(db, () => db.collection('notifications').delete(id));
