import { anonymous, createServer } from '../../../server/index.ts';
import { catalogue } from '../schemas/catalogue.ts';

export const { app, Vnode, Ring } = createServer({
  schema: catalogue,
  auth: anonymous(),
  rules: { things: { write: ({ after }) => after?.title !== 'forbidden' || 'Not that title' } },
});
export default app;
