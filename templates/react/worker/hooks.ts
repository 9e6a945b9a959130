/** What happens after a write. A hook runs in the Worker, at least once, and is tried again if it throws. */

import type { Backend, Hooks } from 'ringsync/server';
import type { schema } from '../shared/schema.ts';

/** `about` is the id of a project or an issue. A retry with the same `key` writes no second notification. */
function notify(db: Backend<typeof schema>, key: string, to: string, about: string, text: string): Promise<unknown> {
  return db.collection('notifications').insert({ to, about, text, at: new Date() }, { idempotencyKey: key });
}

export const on: Hooks<typeof schema> = {
  async projects({ key, id, before, after, user, db }) {
    if (!after) return;
    const had = new Map(Object.entries(before?.members ?? {}));
    const has = new Map(Object.entries(after.members));
    const everybody = [...new Set([...had.keys(), ...has.keys()])].sort();
    for (const [index, member] of everybody.entries()) {
      const role = has.get(member);
      if (member === user.id || role === had.get(member)) continue;
      const text = role
        ? `${user.id} made you ${role === 'viewer' ? 'a' : 'an'} ${role} of ${after.name}`
        : `${user.id} removed you from ${before?.name}`;
      await notify(db, `${key}-${index}`, member, role ? id : '', text);
    }
  },

  async issues({ key, id, before, after, user, db }) {
    if (!after?.assignee || after.assignee === before?.assignee || after.assignee === user.id) return;
    await notify(db, key, after.assignee, id, `${user.id} assigned you “${after.title}”`);
  },
};
