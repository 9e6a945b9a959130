import { once } from 'node:events';
import { createServer } from 'node:http';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { newSpace } from '../support/client/clients.ts';
import { runCli, startCli } from '../support/server/cli.ts';
import { makeCards, parseRun, pipelinesOf, sorted, storeCards, votesByTag } from '../support/server/pipeline-runs.ts';
import { ADMIN_TOKEN, startWorker } from '../support/server/workerd.ts';

const CARDS = makeCards(100);
const space = newSpace();

let server;
let env;
beforeAll(async () => {
  server = await startWorker('test/support/workers/pipeline.ts');
  env = { RINGSYNC_URL: server.url, RINGSYNC_SPACE: space, RINGSYNC_TOKEN: ADMIN_TOKEN };
  await storeCards(server.url, space, CARDS);
});
afterAll(() => server.close());

test('run prints results on standard output, and progress and figures on standard error', async () => {
  const { code, stdout, stderr } = await runCli(['run', 'votesByTag', '--where', '{"done":true}'], { env });
  expect(code, stderr).toBe(0);
  expect(stdout.trimEnd().split('\n').sort()).toEqual(sorted(votesByTag(CARDS.filter((card) => card.done))));
  expect(stderr).toMatch(/^\d+%: \d+ read/m);
  expect(stderr).toMatch(/^\(source\) +100 +25 +0 /m);
  expect(stderr).toMatch(/^pairs +25 +50 +0 /m);
});

test('run takes inputs on standard input, and with --json prints the whole stream', async () => {
  const input = '[["a",1],["a",2]]';
  const { stdout } = await runCli(['run', 'sums', '--inputs', '-', '--trace', '--json'], { env, input });
  const { results, logs, done } = parseRun(stdout);
  expect([results, done.results]).toEqual([[['a', 3]], 1]);
  expect(logs.map(({ kind }) => kind)).toContain('trace');
});

test("a failing stage fails the command, unless failures are allowed; a stage's log stays text", async () => {
  const failed = await runCli(['run', 'picky', '--group', 'c7'], { env });
  expect(failed).toMatchObject({ code: 1, stdout: '' });
  expect(failed.stderr).toContain('ringsync: Stage "check" failed on document "c7"');

  const allowed = await runCli(['run', 'picky', '--max-failures', '2'], { env });
  expect(allowed).toMatchObject({ code: 0, stdout: '["all",98]\n' });
  expect(allowed.stderr).toContain('2 items failed');
  expect(allowed.stderr).toContain('check (c3): Saw\\u001b[31m three.');
});

test('one command lists and cancels the run of another', async () => {
  const running = startCli(['run', 'remainders', '--inputs', '-', '--max-subrequests', '1e9'], {
    env,
    input: '[1e15]',
  });
  const { active } = pipelinesOf(server, space);
  await expect.poll(active).toHaveLength(1);
  const [{ id }] = await active();
  const { stdout } = await runCli(['run'], { env });
  expect(stdout).toContain('votesByTag: cards → pairs → sum');
  expect(stdout).toMatch(new RegExp(`^${id} +remainders`, 'm'));

  expect((await runCli(['run', '--cancel', id], { env })).code).toBe(0);
  expect(await running.ended).toMatchObject({ code: 1, stdout: '', stderr: expect.stringContaining('cancelled') });
});

test('an answer with no last line is a failure', async () => {
  // The header by which the command knows a Ringsync server.
  const headers = { 'Access-Control-Expose-Headers': 'Idempotent-Replayed' };
  const cutOff = createServer((_, response) => response.writeHead(200, headers).end('{"result":1}\n')).listen(
    0,
    '127.0.0.1',
  );
  onTestFinished(() => void cutOff.close());
  await once(cutOff, 'listening');
  const { code, stderr } = await runCli(['run', 'ids', '--url', `http://127.0.0.1:${cutOff.address().port}`], { env });
  expect([code, stderr]).toEqual([5, expect.stringContaining('incomplete')]);
});
