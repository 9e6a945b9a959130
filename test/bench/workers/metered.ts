import { metered } from '../../support/workers/meter.ts';
import * as server from './ringsync.ts';

const { fetch, ...objects } = metered(server);
export const { Vnode, Ring } = objects;
export default { fetch };
