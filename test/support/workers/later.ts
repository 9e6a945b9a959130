/** The test Worker as a later deploy might be: another default ring size, no `notes`, and cards with no `tags`. */

import { collection } from '../../../sdk/index.ts';
import { anonymous, createServer } from '../../../server/index.ts';
import { schema } from '../schemas/board.ts';

const { tags: _, ...fields } = schema.cards.fields;

export const { app, Vnode, Ring } = createServer({
  schema: { cards: collection(fields) },
  auth: anonymous(),
  vnodes: 7,
});
export default app;
