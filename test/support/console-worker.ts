import { Hono } from 'hono';
import { anonymous, createServer, pipeline } from '../../server/index.ts';
import { schema } from './schema.ts';

const server = createServer({
  schema,
  auth: anonymous(),
  pipelines: {
    votesByTag: pipeline
      .from(schema, 'cards')
      .flatMap('pairs', (card) => card.tags.map((tag) => [tag, card.votes]))
      .reduceByKey('sum', (a, b) => a + b),
    halves: pipeline.inputs<number>().map('halve', (input) => {
      if (input % 2) throw new Error(`${input} is odd`);
      return input / 2;
    }),
  },
});

export const { Vnode, Ring } = server;
export default new Hono().route('/deep/sync', server.app);
