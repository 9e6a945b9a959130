/** Compiled by `rule-types.test.ts`. */

import { z } from 'zod';
import { t } from '../../../sdk/crdt/index.ts';
import { collection, defineSchema } from '../../../sdk/schema/schema.ts';
import { createServer, jwt, type Rules, type ServerOptions } from '../../../server/index.ts';

type Role = 'owner' | 'editor' | 'viewer';
type Same<A, B> = [A, B] extends [B, A] ? (0 extends 1 & A ? never : true) : never;
const is =
  <Expected>() =>
  <Found>(_found: Found, _proof: Same<Found, Expected>) =>
    true;

const schema = defineSchema({
  projects: collection({ name: t.value(''), members: t.map(t.value<Role>('viewer')), labels: t.map(t.value('')) }),
  issues: collection({ title: t.value(''), tags: t.set<string>() }),
  rooms: collection({ topic: t.value(''), people: t.set<string>() }),
  messages: collection({ text: t.value('') }),
  notes: collection({ owner: t.value('') }),
});

createServer({
  schema,
  auth: jwt({ secret: (env) => env.JWT_SECRET, claims: (payload) => ({ isStaff: payload.staff === true }) }),
  rules: {
    projects: {
      members: 'members',
      read: ({ role }) => is<Role>()(role, true),
      write: ({ role, fields }) =>
        is<Role | undefined>()(role, true) && is<readonly ('name' | 'members' | 'labels')[]>()(fields, true),
    },
    issues: {
      parent: 'projects',
      write: ({ role, parent }) => is<Role>()(role, true) && is<string>()(parent.name, true),
    },
    rooms: { members: 'people', write: ({ role }) => is<'member' | undefined>()(role, true) },
    messages: { parent: 'rooms', write: ({ role, parent }) => is<'member'>()(role, true) && parent.topic !== '' },
    notes: { write: ({ user, revives }) => is<boolean>()(user.claims.isStaff, true) && !revives },
  },
  topics: ({ roleIn }) => is<Role | undefined>()(roleIn('projects'), true),
});

createServer({
  schema,
  auth: jwt({ secret: 'secret', claims: z.object({ team: z.string() }) }),
  rules: { notes: { read: ({ user }) => is<string>()(user.claims.team, true) }, issues: undefined },
});

export const apart: Rules<typeof schema> = {
  projects: { members: 'members', write: ({ role }) => is<Role | undefined>()(role, true) },
  issues: { parent: 'projects', write: ({ role, parent }) => role !== 'viewer' && parent.name !== '' },
};
createServer({ schema, auth: jwt({ secret: 'secret' }), rules: apart });

export const wrong: Rules<typeof schema> = {
  // @ts-expect-error The field cannot list members.
  projects: { members: 'name', write: () => true },
  // @ts-expect-error There is no such role.
  issues: { parent: 'projects', write: ({ role }) => role === 'admin' },
  // @ts-expect-error There is no such collection.
  messages: { parent: 'room' },
  // @ts-expect-error There is no such field.
  notes: { write: ({ fields }) => fields.includes('ownr') },
};

// A topics rule that was typed apart fits beside rules whose `members` is inferred.
const topics: ServerOptions<typeof schema>['topics'] = ({ roleIn }) => roleIn('projects') === 'owner';
createServer({ schema, auth: () => null, rules: { projects: { members: 'members', write: () => true } }, topics });
