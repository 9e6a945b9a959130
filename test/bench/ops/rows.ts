/** The rows that vnodes read and write for each operation on 20,000 small documents: `node test/bench/ops/rows.ts`. */

import { setTimeout as sleep } from 'node:timers/promises';
import { startProcess } from '../../support/server/process.ts';
import { readMeter } from '../../support/server/traffic.ts';

const server = await startProcess('test/support/workers/metered.ts');
const call = async (method, path, body?) => (await server.request('acme', `/admin/${path}`, { method, body })).text();
const records = Array.from({ length: 20_000 }, (_, id) => JSON.stringify({ id, title: `Task ${id}` })).join('\n');
const load = () => call('POST', 'import?collection=cards', records);

async function until(state, ...request) {
  while (JSON.parse(await call(...request)).state !== state) await sleep(250);
}

async function resize(vnodes) {
  await call('POST', 'ring', JSON.stringify({ vnodes }));
  await until('stable', 'GET', 'ring?counts=false');
}

try {
  for (const [name, operation] of Object.entries({
    'Import into an empty space': load,
    'Import again': load,
    Export: () => call('GET', 'export'),
    'ring status': () => call('GET', 'ring'),
    'Resize from 4 to 16': () => resize(16),
    'Resize from 16 to 3': () => resize(3),
    'Delete the space': () => until('deleted', 'DELETE', 'space'),
  })) {
    await operation();
    const { rowsWritten, rowsRead } = await readMeter(server.url);
    console.log(`${name}: ${rowsWritten} written, ${rowsRead} read`);
  }
} finally {
  await server.close();
}
