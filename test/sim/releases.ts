/** The code of both releases, in the parts that the simulator runs. */

import * as sdk from '../../sdk/index.ts';
import { openOn } from '../../sdk/open.ts';
import { dispatch, remote } from '../../server/core/remote.ts';
import { vnodeCalls } from '../../server/vnode/calls/index.ts';
import { VnodeLogic } from '../../server/vnode/vnode.ts';
import { importRelease1 } from '../release-1/sources.ts';

export type Release = 1 | 2;

const first = await Promise.all(
  ['sdk/open', 'server/remote', 'server/vnode/calls', 'server/vnode/vnode', 'server/ring/coordinator'].map((name) =>
    importRelease1(`${name}.ts`),
  ),
);

export const CODE = {
  1: Object.assign({ sdk: await importRelease1() }, ...first),
  2: { sdk, openOn, dispatch, remote, vnodeCalls, VnodeLogic },
};
