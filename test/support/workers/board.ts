import { anonymous, createServer } from '../../../server/index.ts';
import { schema } from '../schemas/board.ts';

export const { app, Vnode, Ring } = createServer({ schema, auth: anonymous() });
export default app;
