/** The Worker's routes. */

import { Hono } from 'hono';
import { cors } from 'hono/cors';
import { fail } from '../../sdk/base/errors.ts';
import { encodeReply, RING } from '../../sdk/protocol/replies.ts';
import { consoleRoutes } from '../console/routes.ts';
import type { ServerOptions } from '../core/options.ts';
import { ADMIN } from '../core/policy.ts';
import { authenticate, isAdminToken } from './auth/auth.ts';
import { accessRoutes } from './routes/access.ts';
import { ringRoutes } from './routes/admin.ts';
import { backupRoutes } from './routes/backup.ts';
import { scheduledBackupRoutes } from './routes/backups.ts';
import { checkOrigin, type SpaceContext, spaceOf } from './routes/context.ts';
import { documentRoutes } from './routes/documents.ts';
import { issuePass } from './routes/handshake.ts';
import { hookRoutes } from './routes/hooks.ts';
import { pipelineRoutes } from './routes/pipelines.ts';
import { redisRoutes } from './routes/redis.ts';
import { checkEscapes } from './routes/request.ts';
import { upgrade } from './routes/sockets.ts';
import { directoryRoutes } from './routes/spaces.ts';
import { errorResponse, report } from './space/errors.ts';

export function createApp(options: ServerOptions): Hono {
  const routes = new Hono<SpaceContext>();
  routes.onError((error, c) => errorResponse(report(error, { method: c.req.method, space: c.var.space?.name })));

  // Before the middleware: a socket carries its token elsewhere, and is refused with a close code.
  routes.get('/sync/:vnode', (c) =>
    upgrade(options, c.req.raw, c.env, { space: c.req.param('space') ?? '', vnode: c.req.param('vnode') }),
  );
  routes.post('/sync/:vnode', (c) =>
    issuePass(options, c.req.raw, c.env, { space: c.req.param('space') ?? '', vnode: c.req.param('vnode') }),
  );

  routes.use(
    cors({
      origin: options.origins ? [...options.origins] : '*',
      exposeHeaders: ['ETag', 'Last-Modified', 'Location', 'Idempotent-Replayed'],
      maxAge: 7200,
    }),
  );
  routes.use(async (c, next) => {
    checkOrigin(options, c.req.raw);
    checkEscapes(c.req.url);
    c.set('space', spaceOf(options, c.env, c.req.param('space')));
    await next();
  });
  const bearer = (header: string | undefined): string | undefined => header?.match(/^Bearer +(.+)$/i)?.[1];
  routes.use('/admin/*', async (c, next) => {
    if (!isAdminToken(c.env, bearer(c.req.header('Authorization')))) {
      fail(
        'unauthorized',
        "Admin routes need the Worker's ADMIN_TOKEN secret as a Bearer token, and are shut without one.",
      );
    }
    await next();
  });
  routes.use(async (c, next) => {
    const token = bearer(c.req.header('Authorization'));
    const context = { token, space: c.var.space.name, env: c.env };
    c.set('actor', isAdminToken(c.env, token) ? ADMIN : await authenticate(options.auth, context));
    await next();
  });

  // A client's first contact. The table may be stale, in which case a vnode will send the right one.
  routes.get('/ring', async (c) =>
    c.body(encodeReply({ type: RING, ring: await c.var.space.table() }), 200, {
      'Content-Type': 'application/octet-stream',
      'Cache-Control': 'no-store',
    }),
  );
  for (const part of [
    documentRoutes(options),
    accessRoutes(),
    scheduledBackupRoutes(options),
    ringRoutes(),
    backupRoutes(options),
    pipelineRoutes(options),
    hookRoutes(),
    redisRoutes(options),
  ]) {
    routes.route('/', part);
  }
  routes.all('*', () => fail('not_found', 'No such route.'));

  return new Hono().route('/', directoryRoutes(options)).route('/v1/:space', routes).route('/', consoleRoutes());
}
