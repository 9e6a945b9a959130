/** A page that is locked takes no more writes, and one that is hidden leaves every device. */

import { anonymous, createServer } from '../../../server/index.ts';
import { schema } from './schema.ts';

export const { app, Vnode, Ring } = createServer({
  schema,
  auth: anonymous(),
  rules: {
    pages: {
      read: ({ doc }) => !doc.hidden,
      write: ({ before, after }) => (!before?.locked && after?.title !== 'forbidden') || 'Locked',
    },
  },
});
export default app;
