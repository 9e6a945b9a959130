import type { VnodeLogic } from './vnode.ts';

export function backupCalls(_vnode: VnodeLogic) {
  return {};
}
