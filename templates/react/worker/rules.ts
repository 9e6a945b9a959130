/** Who may do what. Only `true` allows, and a string is the reason that the user sees. */

import type { Rules, ServerOptions } from 'ringsync/server';
import { MAX_NAME_LENGTH, type Project, type schema } from '../shared/schema.ts';

const VIEWERS_ONLY_READ = 'Viewers cannot edit';

const checkName = (name: string): true | string =>
  (name.trim() !== '' && name.length <= MAX_NAME_LENGTH) || `A name needs 1 to ${MAX_NAME_LENGTH} characters`;

function onlyLeaves(user: string, before: Project, after: Project): boolean {
  const others = Object.entries(before.members).filter(([member]) => member !== user);
  return (
    others.length === Object.keys(after.members).length &&
    others.every(([member, role]) => after.members[member] === role)
  );
}

export const rules: Rules<typeof schema> = {
  projects: {
    // Only those listed in this field read or write the project, and the collections that name it as `parent`.
    members: 'members',
    write({ user, role, before, after, fields }) {
      if (!after) return 'A project cannot be deleted';
      if (before && role !== 'owner') {
        const leaves = fields.every((field) => field === 'members') && onlyLeaves(user.id, before, after);
        return leaves || 'Only an owner can change the project';
      }
      // To Ringsync, the member '*' is everybody.
      if ('*' in after.members) return 'A project cannot be public';
      if (!Object.values(after.members).includes('owner')) return 'A project needs an owner';
      return checkName(after.name);
    },
  },
  issues: {
    parent: 'projects',
    write({ role, parent, after, fields }) {
      if (role === 'viewer') return VIEWERS_ONLY_READ;
      if (!after) return true;
      // An assignee is told the title, so it must be somebody who may read it.
      if (fields.includes('assignee') && after.assignee && !Object.hasOwn(parent.members, after.assignee)) {
        return 'Only a member can be assigned';
      }
      return checkName(after.title);
    },
  },
  descriptions: { parent: 'projects', write: ({ role }) => role !== 'viewer' || VIEWERS_ONLY_READ },
  notifications: {
    read: ({ user, doc }) => doc.to === user.id,
    // The hooks write these, and no rule applies to a hook.
    write: ({ user, before, after }) => (before?.to === user.id && !after) || 'You can only dismiss your notifications',
  },
};

/** For presence and messages, in a topic called `<project id>/…`. Without a rule, topics are open to every user. */
export const topics: ServerOptions<typeof schema>['topics'] = ({ roleIn }) =>
  roleIn('projects') !== undefined || 'Members only';
