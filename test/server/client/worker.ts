/** A page that is locked takes no more writes, and one that is hidden leaves every device. */

import { anonymous, createServer } from '../../../server/index.ts';
import { catalogue } from '../../support/schemas/catalogue.ts';
import { schema } from './schema.ts';

export const { app, Vnode, Ring } = createServer({
  schema: { ...schema, ...catalogue },
  auth: anonymous(),
  rules: {
    // Under a read rule, a document that is made anew starts from an empty clock.
    things: { read: () => true, write: () => true },
    pages: {
      read: ({ doc }) => !doc.hidden,
      write: ({ before, after }) => (!before?.locked && after?.title !== 'forbidden') || 'Locked',
    },
  },
});
export default app;
