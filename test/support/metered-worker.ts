import { metered } from './metered.ts';
import * as server from './worker.ts';

const { fetch, ...objects } = metered(server);
export const { Vnode, Ring } = objects;
export default { fetch };
