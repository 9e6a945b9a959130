/** A server with tokens and rules, and variants of it that share its objects, all mounted in another Hono app. */

import { Hono } from 'hono';
import { createServer, jwt, type Rules, type ServerOptions } from '../../../server/index.ts';
import { ALLOWED_ORIGIN, schema } from '../schemas/guarded.ts';

// Tests move the clock instead of waiting for it.
let skewMs = 0;
let stoppedAt = 0;
const realNow = Date.now;
Date.now = () => (stoppedAt || realNow()) + skewMs;

const rules: Rules<typeof schema> = {
  cards: { write: ({ user }) => user.claims.role !== 'viewer' || 'Viewers cannot edit' },
  posts: {
    read({ user, doc }) {
      if (doc.text === 'break the read rule') throw new Error(doc.text);
      return doc.shared || doc.owner === user.id || user.claims.role === 'auditor';
    },
    write({ user, before, after }) {
      if (after?.text.startsWith('throw')) throw new Error(`Cannot bear ${after.text}`);
      if (after?.text === 'truthy') return 1 as never;
      if (after?.text === 'async') return Promise.resolve(true) as never;
      if (after?.text.includes('spam')) return `No spam, such as "${after.text}"`;
      if (!before) return after?.owner === user.id || 'Post under your own name';
      return before.owner === user.id || (after?.owner === before.owner && before.shared) || 'Only the owner may';
    },
  },
  inbox: { read: () => false },
};

const options: ServerOptions<typeof schema, Record<string, string | undefined>> = {
  schema,
  auth: jwt({ secret: (env) => env.JWT_SECRET }),
  rules,
  topics: ({ user, topic, action }) =>
    user.claims.role === 'staff' || (topic !== 'staff' && (topic !== 'news' || action === 'subscribe')) || 'Staff only',
};

const server = createServer(options);
export const { Vnode, Ring } = server;

const strict = createServer({
  ...options,
  origins: [ALLOWED_ORIGIN],
  auth: jwt({
    secret: (env) => env.JWT_SECRET,
    issuer: 'https://id.example.com',
    audience: ['sync', 'sync-beta'],
    allow: async ({ user, space }) => user.claims.tenant === space,
  }),
});
const keyed = createServer({ ...options, auth: jwt({ jwks: (env) => env.JWKS_URL }) });
const custom = createServer({
  ...options,
  auth: async ({ token }) => {
    if (token === 'directory-down') throw new Error(`No answer for ${token}`);
    return token?.startsWith('key-') ? { id: token.slice(4), claims: {} } : null;
  },
});

/** Serves the rest of the path with other bindings. */
const under = (app, change) => (c) => {
  const url = c.req.url.replace(/(\/\/[^/]+).*?\/v1\//, '$1/v1/');
  return app.fetch(new Request(url, c.req.raw), { ...c.env, ...change(c) });
};

export default new Hono()
  .put('/clock/:skewMs', (c) => {
    skewMs = Number(c.req.param('skewMs'));
    stoppedAt = Number(c.req.query('stoppedAt') ?? 0);
    return c.body(null, 204);
  })
  .post('/create-server', async (c) => {
    const { withAuth, ...given } = await c.req.json();
    try {
      createServer({ schema, ...(withAuth && { auth: options.auth }), ...given });
      return c.json('created');
    } catch (error) {
      return c.json(error.message);
    }
  })
  .route('/api/strict', strict.app)
  .route('/custom', custom.app)
  .all(
    '/keys/:set/*',
    under(keyed.app, (c) => ({ JWKS_URL: `${c.env.KEY_SERVER}/${c.req.param('set')}` })),
  )
  .all(
    '/no-secrets/*',
    under(server.app, () => ({ ADMIN_TOKEN: undefined, JWT_SECRET: undefined })),
  )
  .all(
    '/empty-secrets/*',
    under(server.app, () => ({ ADMIN_TOKEN: '', JWT_SECRET: '' })),
  )
  .route('/', server.app);
