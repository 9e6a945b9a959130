import { expect, onTestFinished, test } from 'vitest';
import { runCli } from '../../support/server/cli.ts';
import { operate } from '../../support/server/operations.ts';
import { ADMIN_TOKEN, startProcess } from '../../support/server/process.ts';

test('events outlive a crash, and the command lists, retries and drops their dead letters', async () => {
  const server = await startProcess('test/server/backend/impatient-worker.ts');
  onTestFinished(() => server.close());
  const admin = operate(server);
  const env = { RINGSYNC_URL: server.url, RINGSYNC_TOKEN: ADMIN_TOKEN, RINGSYNC_SPACE: admin.space };
  const hooks = (...args) => runCli(['hooks', ...args], { env });
  await admin.call('PUT', '/docs/switches/fail', '{}');
  for (const id of ['a', 'b', 'c\u001b[2J'])
    await admin.call('PUT', `/docs/jobs/${encodeURIComponent(id)}`, '{"mode":"fail"}');
  await server.whileDown(() => {});
  await expect
    .poll(async () => (await admin.call('GET', '/admin/hooks')).deadLetters, { interval: 100 })
    .toHaveLength(3);

  const { stdout } = await hooks('list');
  expect(stdout).toMatch(/^0 events waiting, 3 dead letters\.\n/);
  expect(stdout).toMatch(/jobs c\\u001b\[2J, written by admin at .*, 2 attempts\n.*Refused/);
  const { deadLetters } = JSON.parse((await hooks('list', '--json')).stdout);
  const { key } = deadLetters.find(({ id }) => id === 'a');
  expect((await hooks('drop', key)).stdout).toBe('Dropped 1 dead letter.\n');
  expect([(await hooks('drop', key)).code, (await hooks('drop')).code]).toEqual([3, 2]);
  await admin.call('DELETE', '/docs/switches/fail');
  expect((await hooks('retry', '--all')).stdout).toBe('Queued 2 dead letters.\n');
  await expect.poll(async () => (await admin.call('GET', '/docs/traces')).documents).toHaveLength(2);
});
