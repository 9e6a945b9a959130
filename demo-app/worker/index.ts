/** The demo's Worker. It has no accounts: a public board's link lets anybody edit it, and a private one's lets them ask. */

import { createServer, pipeline } from 'ringsync/server';
import { MEMBERS_ONLY, ownerOf, SECRET, userIdOf } from '../model/private.ts';
import { BOARD_ID, BOARD_SPACE, CARETS_TOPIC, PRESENCE_TOPIC, schema } from '../model/schema.ts';
import { rules } from './rules.ts';

export const { app, Vnode, Ring } = createServer({
  schema,
  async auth({ space, token = '' }) {
    if (BOARD_SPACE.test(space)) return { id: 'visitor' };
    return ownerOf(space) && SECRET.test(token) ? { id: await userIdOf(token) } : null;
  },
  rules,
  topics({ space, topic, roleIn }) {
    const prefix = ownerOf(space) ? `${BOARD_ID}/` : '';
    if (topic !== prefix + PRESENCE_TOPIC && topic !== prefix + CARETS_TOPIC) return 'A board has no such topic.';
    return !prefix || roleIn('privateBoards') !== undefined || MEMBERS_ONLY;
  },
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
