import { collection, defineSchema, t } from '../../../sdk/index.ts';
import { anonymous, createServer } from '../../../server/index.ts';
import { metered } from '../../support/workers/meter.ts';

const counted = collection({ count: t.counter() });
const schema = defineSchema({ plain: counted, hooked: counted });

const { fetch, ...objects } = metered(createServer({ schema, auth: anonymous(), on: { hooked() {} } }));
export const { Vnode, Ring } = objects;
export default { fetch };
