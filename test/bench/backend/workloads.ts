/** How long the test server takes to start, and the rows that a hook adds. */

import { setTimeout as sleep } from 'node:timers/promises';
import { readMeter } from '../../support/server/traffic.ts';
import { cpuMs } from '../cpu.ts';

const WRITES = 20;

export async function testServer() {
  let sdk;
  let testing;
  let server;
  const importing = await cpuMs(async () => {
    sdk = await import('../../../dist/sdk/index.js');
    testing = await import('../../../dist/server/testing/index.js');
  });
  const starting = await cpuMs(async () => {
    const schema = { notes: sdk.collection({ title: sdk.t.string() }) };
    server = await testing.createTestServer({ schema, on: { notes() {} } });
  });
  const first = await cpuMs(async () => {
    (await server.openDb({ space: 's', user: 'ann' })).collection('notes').put('n', {});
    await server.settled();
  });
  await server.close();
  return { importing, starting, first };
}

/** Each event is delivered on its own, which is the dearest way. */
export async function hookRows() {
  // Not at the top, where it would load part of what `testServer` times.
  const { startProcess } = await import('../../support/server/process.ts');
  const server = await startProcess('test/bench/backend/worker.ts');
  const costOf = async (collection) => {
    const write = async (count) => {
      await server.request('s', `/docs/${collection}/d`, { method: 'PUT', body: JSON.stringify({ count }) });
      while ((await (await server.request('s', '/admin/hooks')).json()).waiting > 0) await sleep(5);
    };
    await write(0);
    await readMeter(server.url);
    for (let count = 1; count <= WRITES; count++) await write(count);
    return readMeter(server.url);
  };
  const [plain, hooked] = [await costOf('plain'), await costOf('hooked')];
  await server.close();
  return { rows: (hooked.rowsWritten - plain.rowsWritten) / WRITES, alarms: (hooked.alarms - plain.alarms) / WRITES };
}
