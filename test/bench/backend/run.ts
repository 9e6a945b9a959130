/** How long the test server takes to start, and the rows that a hook adds. After a build: `node test/bench/backend/run.ts`. */

import { execFileSync } from 'node:child_process';
import { setTimeout as sleep } from 'node:timers/promises';
import { startProcess } from '../../support/server/process.ts';
import { readMeter } from '../../support/server/traffic.ts';

const STARTS = 9;
const WRITES = 20;

/** In a process of its own, so that nothing is loaded or compiled yet. */
const START = `
  const cpu = () => Object.values(process.cpuUsage()).reduce((a, b) => a + b) / 1000;
  const marks = [cpu()];
  const { collection, t } = await import('ringsync');
  const { createTestServer } = await import('ringsync/testing');
  marks.push(cpu());
  const server = await createTestServer({ schema: { notes: collection({ title: t.string() }) }, on: { notes() {} } });
  marks.push(cpu());
  (await server.openDb({ space: 's', user: 'ann' })).collection('notes').put('n', {});
  await server.settled();
  marks.push(cpu());
  await server.close();
  console.log(JSON.stringify(marks.slice(1).map((mark, index) => mark - marks[index])));`;

const starts = Array.from({ length: STARTS }, () =>
  JSON.parse(execFileSync(process.execPath, ['--input-type=module', '--eval', START], { encoding: 'utf8' })),
);
for (const [index, what] of ['Importing', 'Starting', 'The first device, write and hook'].entries()) {
  const median = starts.map((marks) => marks[index]).sort((a, b) => a - b)[STARTS >> 1];
  console.log(`${what}: ${Math.round(median)} ms of CPU`);
}

const server = await startProcess('test/bench/backend/worker.ts');
for (const collection of ['plain', 'hooked']) {
  const write = async (count) => {
    await server.request('s', `/docs/${collection}/d`, { method: 'PUT', body: JSON.stringify({ count }) });
    while ((await (await server.request('s', '/admin/hooks')).json()).waiting > 0) await sleep(5);
  };
  await write(0);
  await readMeter(server.url);
  for (let count = 1; count <= WRITES; count++) await write(count);
  console.log(`${collection}: ${(await readMeter(server.url)).rowsWritten / WRITES} rows written for each write`);
}
await server.close();
