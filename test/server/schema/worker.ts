import * as sdk from '../../../sdk/index.ts';
import { anonymous, createServer, pipeline } from '../../../server/index.ts';
import { schemasOn } from './versions.ts';

/** A deploy sets these when it bundles the Worker. */
const { APP_VERSION = 3, MIN_VERSION } = globalThis.DEPLOY ?? {};

export const { app, Vnode, Ring } = createServer({
  schema: schemasOn(sdk)(APP_VERSION),
  auth: anonymous(),
  vnodes: 2,
  minVersion: MIN_VERSION,
  rules: {
    issues: {
      write: ({ after, fields }) => after?.rank !== 13 || `Unlucky ${fields}`,
    },
  },
  pipelines: { ranks: pipeline.from('issues').map('rank', ({ body, rank }) => [body, rank]) },
});
export default app;
