import { Hono } from 'hono';
import { anonymous, createServer, pipeline } from '../../../server/index.ts';
import { schema } from '../schemas/board.ts';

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

/** The index of a vnode that answers no call. Local workerd runs the Worker and its objects in one isolate. */
let held;

export class Vnode extends server.Vnode {
  async call(...args) {
    while (held && this.ctx.id.name.endsWith(`/${held}`)) await scheduler.wait(20);
    return super.call(...args);
  }
}

export const { Ring } = server;
export default new Hono().route('/deep/sync', server.app).put('/held', async (c) => {
  held = await c.req.text();
  return c.body(null, 204);
});
