/** The app's writes. Each shows at once, works offline, and is judged by worker/rules.ts when it arrives. */

import type { Commit, Patch, WriteResult } from 'ringsync';
import type { Db, Role, schema } from './schema.ts';

/** The undo key in a description calls `db.undo()`. It should take back typing, and never an invitation. */
const write = (db: Db, change: () => void): Commit => db.transact(change, { undo: false });

function create(db: Db, insert: () => string): WriteResult {
  let id = '';
  const { saved, synced } = write(db, () => {
    id = insert();
  });
  return { id, saved, synced };
}

export const createProject = (db: Db, owner: string, name: string): WriteResult =>
  create(db, () => db.collection('projects').insert({ name, members: { [owner]: 'owner' } }).id);

export const renameProject = (db: Db, id: string, name: string): Commit =>
  write(db, () => db.collection('projects').update(id, { name }));

/** Invites a user, or changes a member's role. */
export const setRole = (db: Db, id: string, user: string, role: Role): Commit =>
  write(db, () => db.collection('projects').update(id, (project) => project.members.at(user).set(role)));

export const removeMember = (db: Db, id: string, user: string): Commit =>
  write(db, () => db.collection('projects').update(id, (project) => project.members.remove(user)));

export const createIssue = (db: Db, project: string, title: string): WriteResult =>
  create(db, () => {
    const { id } = db.collection('issues').insert({ title }, { group: project });
    ensureDescription(db, id);
    return id;
  });

/** An issue that was imported, or made over HTTP, starts without one. */
export function ensureDescription(db: Db, id: string): void {
  const descriptions = db.collection('descriptions');
  if (!descriptions.get(id)) write(db, () => descriptions.put(id, {}));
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
