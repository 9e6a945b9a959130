import { anonymous, createServer } from '../../../server/index.ts';
import { options } from './app.ts';

const server = createServer({ ...options, auth: anonymous(), hooks: { attempts: 2 } });

export const { Vnode, Ring } = server;
export default server.app;
