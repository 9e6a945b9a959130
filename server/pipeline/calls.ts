import type { ServerOptions } from '../options.ts';
import type { VnodeLogic } from '../vnode/vnode.ts';

export function pipelineCalls(_vnode: VnodeLogic, _options: ServerOptions) {
  return {};
}
