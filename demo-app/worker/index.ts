/** The demo's Worker. It has no accounts: whoever has a board's link may edit that board, within the rules. */

import { createServer, pipeline } from 'ringsync/server';
import { BOARD_SPACE, CARETS_TOPIC, PRESENCE_TOPIC, schema } from '../model/schema.ts';
import { rules } from './rules.ts';

export const { app, Vnode, Ring } = createServer({
  schema,
  auth: ({ space }) => (BOARD_SPACE.test(space) ? { id: 'visitor' } : null),
  rules,
  topics: ({ topic }) => topic === PRESENCE_TOPIC || topic === CARETS_TOPIC || 'A board has no such topic.',
  // No other site's pages may use this server.
  origins: [],
  pipelines: {
    votesByTag: pipeline
      .from(schema, 'cards')
      .flatMap('pairs', (card) => card.tags.map((tag) => [tag, card.votes]))
      .reduceByKey('sum', (a, b) => a + b),
    cardsByColumn: pipeline
      .from(schema, 'cards')
      .map('pairs', (card) => [card.place.column, 1])
      .reduceByKey('count', (a, b) => a + b),
  },
});

export default app;
