/** A Worker that gives `createServer` every option of release 1, since it refuses those that it does not know. */

import { anonymous, createServer, pipeline } from '../../server/index.ts';
import { schema } from '../support/schemas/board.ts';

export const { app, Vnode, Ring } = createServer({
  schema,
  auth: anonymous(),
  rules: { cards: { read: () => true, write: () => true } },
  rulesVersion: 1,
  topics: () => true,
  vnodes: 1,
  origins: ['https://app.example.com'],
  pipelines: { ids: pipeline.from(schema, 'cards').map('id', (card) => card.id) },
});
export default app;
