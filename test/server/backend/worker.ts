import { Hono } from 'hono';
import { anonymous, createServer } from '../../../server/index.ts';
import { options } from './app.ts';
import { scripts } from './scripts.ts';

const server = createServer({ ...options, auth: anonymous() });

export const { Vnode, Ring } = server;
export default new Hono()
  .post('/script/:space/:name', async (c) => {
    const open = (as) => server.space(c.env, c.req.param('space'), as);
    return c.json({ result: await scripts[c.req.param('name')](open, ...(await c.req.json())) });
  })
  .onError((error, c) => c.json({ error: error.stack }))
  .route('/', server.app);
