import { Hono } from 'hono';
import { createServer } from 'ringsync/server';
import { schema } from '../shared/schema.ts';
import { auth, type Env } from './auth.ts';
import { on } from './hooks.ts';
import { rules, topics } from './rules.ts';

// Raise `rulesVersion` when you change a read rule. `origins: []` admits this site's pages only.
const server = createServer({ schema, auth, rules, topics, on, rulesVersion: 1, origins: [] });

export const { Vnode, Ring } = server;

// Your own routes go here, with their paths in wrangler.toml's `run_worker_first`.
// They reach the data through `server.space(c.env, SPACE)`.
export default new Hono<{ Bindings: Env }>().route('/sync', server.app);
