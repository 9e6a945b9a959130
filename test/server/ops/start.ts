/** worker.ts on workerd, with local R2 if it makes backups, and the handles for its faults. */

import { ADMIN_TOKEN, startWorker } from '../../support/server/workerd.ts';
import { startUnderWrangler } from '../../support/server/wrangler.ts';

export async function startOperated(options = {}) {
  const config = { r2_buckets: [{ binding: 'BACKUPS', bucket_name: 'backups' }] };
  const [main, vars] = ['test/server/ops/worker.ts', { OPTIONS: JSON.stringify(options) }];
  const server = await (options.backups ? startUnderWrangler(main, vars, config) : startWorker(main, vars));
  const at = (path, query = {}, init = {}) => fetch(`${server.url}${path}?${new URLSearchParams(query)}`, init);
  const json = async (...args) => (await at(...args)).json();
  return {
    ...server,
    at,
    json,
    /** Sets faults, and gives all that the space has. */
    faults: (space, change = {}) => json('/faults', { space }, { method: 'POST', body: JSON.stringify(change) }),
    spaces: (query = {}) => json('/v1/spaces', query, { headers: { Authorization: `Bearer ${ADMIN_TOKEN}` } }),
    keys: (space) => json('/keys', { prefix: `ringsync/${encodeURIComponent(space)}/` }),
    logs: (space) =>
      server
        .printed()
        .filter((line) => line.startsWith('{"source":"ringsync"'))
        .map((line) => JSON.parse(line))
        .filter((line) => line.space === space),
    /** For the command line. */
    env: (space) => ({ RINGSYNC_URL: server.url, RINGSYNC_TOKEN: ADMIN_TOKEN, RINGSYNC_SPACE: space }),
  };
}
