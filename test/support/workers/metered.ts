import { anonymous, createServer } from '../../../server/index.ts';
import { schema } from '../schemas/board.ts';
import { metered } from './meter.ts';

const { fetch, ...objects } = metered(
  createServer({ schema: { ...schema, hooked: schema.cards }, auth: anonymous(), on: { hooked() {} } }),
);
export const { Vnode, Ring } = objects;
export default { fetch };
