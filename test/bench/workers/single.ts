import { anonymous, createServer } from '../../../dist/server/index.js';
import { schema } from '../schema.ts';

export const { app, Vnode, Ring } = createServer({ schema, auth: anonymous(), vnodes: 1 });
export default app;
