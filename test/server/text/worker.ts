import { anonymous, createServer } from '../../../server/index.ts';
import { schema } from './schema.ts';

export const { app, Vnode, Ring } = createServer({
  schema,
  auth: anonymous(),
  vnodes: 1,
  rules: { notes: { write: ({ after }) => !after?.body.includes('§') || 'No paragraph signs' } },
});
export default app;
