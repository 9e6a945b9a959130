/** The files that `init` writes. */

export const SCHEMA = `import { collection, defineSchema } from 'ringsync';
import * as t from 'ringsync/t';

// The Worker and your app both import this.
export const schema = defineSchema({
  cards: collection({
    title: t.value(''),
    done: t.flag(),
    votes: t.counter(),
    tags: t.set<string>(),
    reactions: t.map(t.counter()),
  }),
});
`;

export const WORKER = `import { anonymous, createServer } from 'ringsync/server';
import { schema } from './schema.js';

export const { app, Vnode, Ring } = createServer({
  schema,
  // Anybody can read and write every space. Before you deploy, import jwt and write instead:
  // auth: jwt({ secret: (env) => env.JWT_SECRET }),
  auth: anonymous(),
});

export default app;
`;

/** A runtime refuses a date after its own, and the one in Cloudflare's Vite plugin is weeks behind Wrangler's. */
export const wranglerConfig = (name: string): string => `name = "${name}"
main = "src/worker.ts"
compatibility_date = "2026-10-01"

[[durable_objects.bindings]]
name = "VNODE"
class_name = "Vnode"

[[durable_objects.bindings]]
name = "RING"
class_name = "Ring"

[[migrations]]
tag = "v1"
new_sqlite_classes = ["Vnode", "Ring"]
`;

export const devVars = (
  token: string,
): string => `# Secrets for local development. Keep this file out of version control.
ADMIN_TOKEN=${token}
`;

export const GITIGNORE = `node_modules
.wrangler
.dev.vars
`;
