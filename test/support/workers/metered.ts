import * as server from './board.ts';
import { metered } from './meter.ts';

const { fetch, ...objects } = metered(server);
export const { Vnode, Ring } = objects;
export default { fetch };
