import type { VnodeLogic } from './vnode.ts';

export function documentCalls(_vnode: VnodeLogic) {
  return {};
}
