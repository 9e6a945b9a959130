import { anonymous, createServer } from '../../../dist/server/index.js';
import { schema } from '../schema.ts';

export const { app, Vnode, Ring } = createServer({
  schema,
  auth: anonymous(),
  vnodes: 1,
  rules: {
    projects: { members: 'members', write: ({ before, role }) => !before || role === 'owner' },
    tasks: { parent: 'projects', write: ({ role }) => role !== 'viewer' },
  },
});
export default app;
