/** A team app under Hono's `secureHeaders()`. A test can deploy another version of it to one space. */

import { Hono } from 'hono';
import { secureHeaders } from 'hono/secure-headers';
import { z } from 'zod';
import * as sdk from '../../../sdk/index.ts';
import { createServer, jwt } from '../../../server/index.ts';
import { metered } from '../../support/workers/meter.ts';
import { JWT_SECRET, schemaOn } from './schema.ts';

const schema = schemaOn(sdk);
const isOwn = ({ user, doc }) => doc.shared || doc.owner === user.id;
const rules = {
  projects: {
    members: 'members',
    write: ({ role, before, fields }) => !before || role === 'owner' || !fields.includes('members') || 'Owners only',
  },
  issues: {
    parent: 'projects',
    write: ({ role, parent }) => (role === 'viewer' ? 'Viewers cannot edit' : parent.name !== 'Closed' || 'Closed'),
  },
  budgets: { parent: 'projects', read: ({ role }) => role === 'owner', write: ({ role }) => role === 'owner' },
  rooms: {
    members: 'people',
    write: ({ before, user, role, fields }) =>
      !before || user.id === 'ann' || fields.every((name) => name === 'text') || `A ${role} may not change ${fields}`,
  },
  messages: { parent: 'rooms' },
  posts: {
    read: isOwn,
    write: ({ user, before, after }) => [before, after].every((post) => !post || post.owner === user.id) || 'Not yours',
  },
  drops: { read: isOwn },
  pages: { read: ({ user, doc }) => !doc.secret || user.id === 'ann', write: ({ revives }) => !revives || 'Deleted' },
  reports: {
    read: ({ user, doc }) => user.claims.teams?.includes(doc.team),
    write: ({ user, after }) => user.claims.teams?.includes(after?.team) || 'Not your team',
  },
};
const topics = ({ action, roleIn, topic }) =>
  topic === 'lobby' ||
  (action === 'subscribe' ? !!roleIn('projects') : /owner|editor/.test(roleIn('projects'))) ||
  'No';

const locked = new Set();
const allow = ({ user, space }) => user.claims.spaces.includes(space) && !locked.has(`${space}/${user.id}`);
const serve = (changes = {}, claims = undefined) =>
  metered(createServer({ schema, auth: jwt({ secret: JWT_SECRET, allow, claims }), rules, topics, ...changes }));

const { cards, ...withoutCards } = schema;
const versions = {
  current: serve(),
  withoutMembers: serve({ rules: {}, topics: undefined }),
  byGuests: serve({ rules: { ...rules, projects: { ...rules.projects, members: 'guests' } } }),
  withoutCards: serve({ schema: withoutCards }),
  claimsByFunction: serve({}, ({ groups }) => ({ teams: groups.filter((name) => name.startsWith('team')) })),
  claimsBySchema: serve({}, z.object({ teams: z.array(z.string()) })),
  claimsAsSet: serve({}, ({ teams }) => ({ teams: new Set(teams) })),
};
const deployed = new Map();
const versionOf = (space) => versions[deployed.get(space) ?? 'current'];

/** What a tail Worker is given of each request: all but the headers whose names say that they are secret. */
const traces = [];
function trace({ url, headers }) {
  traces.push([url, ...[...headers].filter(([name]) => !/cookie|auth|jwt|key|secret|token/.test(name))].join('\n'));
}

export const { Ring } = versions.current;
export class Vnode extends versions.current.Vnode {
  // biome-ignore lint/correctness/noUnreachableSuper: the object is one of another version's class
  constructor(ctx, env) {
    const Traced = class extends versionOf(ctx.id.name.split('/')[0]).Vnode {
      fetch(request) {
        trace(request);
        return super.fetch(request);
      }

      query(statement) {
        return ctx.storage.sql.exec(statement).toArray();
      }
    };
    // biome-ignore lint/correctness/noConstructorReturn: as above
    return new Traced(ctx, env);
  }
}

export default new Hono()
  .use(secureHeaders())
  .put('/deploy/:space/:version', (c) => c.json(!!deployed.set(c.req.param('space'), c.req.param('version'))))
  .put('/lock/:space/:user', (c) => c.json(!!locked.add(`${c.req.param('space')}/${c.req.param('user')}`)))
  .post('/sql/:space/:vnode', async (c) =>
    c.json(await c.env.VNODE.getByName(`${c.req.param('space')}/${c.req.param('vnode')}`).query(await c.req.text())),
  )
  .get('/traces', (c) => c.json(traces.splice(0)))
  .get('/meter', (c) => versions.current.fetch(c.req.raw))
  .all('/v1/:space/*', (c) => {
    trace(c.req.raw);
    return versionOf(c.req.param('space')).fetch(c.req.raw, c.env, c.executionCtx);
  })
  // As a single-page app's assets answer.
  .get('*', (c) => c.html('<!doctype html><title>App</title>'))
  .all('*', (c) => c.body(null, 405));
