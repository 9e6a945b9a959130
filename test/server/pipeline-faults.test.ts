import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { newSpace, openClient } from '../support/client/clients.ts';
import { makeCards, pipelinesOf, sorted, storeCards, votesByTag } from '../support/server/pipeline-runs.ts';
import { startWorker } from '../support/server/workerd.ts';

const CARDS = makeCards(400);
const SUMS = sorted(votesByTag(CARDS));
const IDS = CARDS.map(({ id }) => id).sort();
const VNODES = [0, 1, 2, 3, 4, 5, 6, 7];

let server;
beforeAll(async () => {
  server = await startWorker('test/support/workers/pipeline.ts');
});
afterAll(() => server.close());

async function filledSpace() {
  const space = newSpace();
  await storeCards(server.url, space, CARDS);
  return pipelinesOf(server, space);
}

/** Starts a run, and holds up its replies from that point on until `resume`. */
async function pausedRun(name, pauseAfter, body = { batchSize: 10 }) {
  const pipelines = await filledSpace();
  await pipelines.probe({ pauseAfter });
  const run = await pipelines.start(name, body);
  await expect.poll(pipelines.probe).toSatisfy(({ waiting, inFlight }) => waiting > 0 && inFlight === 0);
  const resume = async () => {
    await pipelines.probe({ pauseAfter: null });
    return run.finish();
  };
  return { ...pipelines, ...run, resume };
}

/** Resolves to the number of steps once the driver has checked in three times without taking another. */
async function stalled(probe) {
  let since = await probe();
  await expect
    .poll(async () => {
      const now = await probe();
      if (now.steps !== since.steps || now.inFlight > 0) since = now;
      return now.calls - since.calls;
    })
    .toBeGreaterThanOrEqual(3);
  return since.steps;
}

async function expectNothingLeft({ active, holders }, id) {
  await expect.poll(active).toEqual([]);
  expect(await holders(id)).toEqual([]);
}

const stored = (space) =>
  Promise.all(
    VNODES.map(async (vnode) => [
      await server.sql(space, vnode, 'SELECT name FROM sqlite_master'),
      await server.sql(space, vnode, 'SELECT * FROM meta'),
      await server.sql(space, vnode, 'SELECT count(*), max(position), (SELECT count(*) FROM memos) FROM documents'),
    ]),
  );

describe('readers', () => {
  test('a slow reader holds an endless run still, sync goes on, and reading moves it again', async () => {
    const pipelines = pipelinesOf(server, newSpace());
    const { id, response, hangUp } = await pipelines.start('endless', { inputs: [0] });
    const steps = await stalled(pipelines.probe);
    // Each step is 2 MB. What has been made is what the sockets in between can buffer.
    expect(steps).toBeLessThan(30);
    expect(await pipelines.active()).toMatchObject([{ id, pipeline: 'endless', cancelled: false }]);

    const db = await openClient({ url: server.url, space: pipelines.space });
    for (const card of CARDS.slice(0, 50)) db.collection('cards').put(card.id, card);
    await db.synced();

    const reader = response.body.getReader();
    for (let bytes = 0; bytes < (steps + 2) * 2.2e6; ) bytes += (await reader.read()).value.length;
    expect((await pipelines.probe()).steps).toBeGreaterThan(steps);
    hangUp();
    await expectNothingLeft(pipelines, id);
  });

  test('a caller that hangs up cancels a reduce that has yet to emit', async () => {
    const pipelines = pipelinesOf(server, newSpace());
    const { id, hangUp } = await pipelines.start('remainders', { inputs: [1e15], maxSubrequests: 1e9 });
    await expect.poll(() => pipelines.holders(id)).not.toEqual([]);
    hangUp();
    await expectNothingLeft(pipelines, id);
  });

  test('a run is listed and cancelled by other requests, even while its reader stalls', async () => {
    const pipelines = pipelinesOf(server, newSpace());
    const { id, finish } = await pipelines.start('endless', { inputs: [0] });
    await stalled(pipelines.probe);
    expect(await pipelinesOf(server, newSpace()).active()).toEqual([]);
    expect(await pipelines.holders(id)).toHaveLength(1);

    expect((await pipelines.cancel(id)).status).toBe(202);
    await expectNothingLeft(pipelines, id);
    const { error, results } = await finish();
    expect(error).toMatchObject({ code: 'closed', message: 'The run was cancelled.' });
    expect(error.figures.results).toBe(results.length);
    expect((await pipelines.cancel(id)).status).toBe(404);
  });

  test('a run comes back into the list after the vnode that keeps the list is evicted', async () => {
    const run = await pausedRun('votesByTag', { steps: 6 });
    await server.evictVnode(run.space, 0);
    await expect.poll(run.active).toMatchObject([{ id: run.id, read: 60 }]);
    await run.cancel(run.id);
    expect((await run.resume()).error.code).toBe('closed');
  });

  test('a space takes 16 runs at once, and refuses the next', async () => {
    const pipelines = pipelinesOf(server, newSpace());
    await pipelines.probe({ pauseAfter: { steps: 0 } });
    const runs = await Promise.all(
      Array.from({ length: 16 }, (_, n) => pipelines.start('sums', { inputs: [['k', n]] })),
    );
    expect((await pipelines.post('ids')).status).toBe(409);
    await pipelines.probe({ pauseAfter: null });
    for (const [n, run] of runs.entries()) expect((await run.finish()).results).toEqual([['k', n]]);
  });

  test('a run stores nothing, and leaves nothing in memory', async () => {
    const pipelines = await filledSpace();
    const before = await stored(pipelines.space);
    await pipelines.probe({ pauseAfter: { segment: 1 } });
    const { id, finish } = await pipelines.start('votesByTag', { batchSize: 10 });
    await expect.poll(() => pipelines.holders(id)).not.toEqual([]);
    expect(await stored(pipelines.space)).toEqual(before);
    await pipelines.probe({ pauseAfter: null });
    expect(sorted((await finish()).results)).toEqual(SUMS);
    expect([await pipelines.active(), await pipelines.holders(id)]).toEqual([[], []]);
    expect(await stored(pipelines.space)).toEqual(before);
  });
});

describe('vnodes that fail', () => {
  test('when the reply to every batch is lost once, each counts once', async () => {
    const { run, probe } = await filledSpace();
    await probe({ loseFirstReplies: true });
    const { results, done, logs } = await run('votesByTag', { batchSize: 10 });
    expect(sorted(results)).toEqual(SUMS);
    expect(done.stages).toMatchObject([{ processed: 400 }, { emitted: 50 }]);
    expect(logs.filter(({ kind }) => kind === 'retry')).toHaveLength((await probe()).steps / 2);

    const midway = await run('flatten', { inputs: [IDS], batchSize: 2 });
    expect(midway.results).toEqual(IDS);
  });

  test('a scan goes on from its place when every vnode is evicted', async () => {
    const run = await pausedRun('ids', { steps: 12 });
    for (const vnode of VNODES) await server.evictVnode(run.space, vnode);
    const { results, done } = await run.resume();
    expect(results.sort()).toEqual(IDS);
    expect(done.source.processed).toBe(400);
  });

  test('evicting a vnode that holds sums starts the run over, and the result is exact', async () => {
    const run = await pausedRun('votesByTag', { segment: 1 });
    const { holder } = await run.probe();
    await server.evictVnode(run.space, holder);
    const { results, logs, done } = await run.resume();
    expect(logs).toContainEqual({ kind: 'retry', vnode: holder, message: expect.stringContaining('Starting over') });
    expect(sorted(results)).toEqual(SUMS);
    expect(done.source.processed).toBe(400);
    await expectNothingLeft(run, run.id);
  });

  test('once results have gone out, such an eviction is an error and not a short result', async () => {
    const run = await pausedRun('flatten', { steps: 2 }, { inputs: [IDS], batchSize: 2 });
    const { holder } = await run.probe();
    await server.evictVnode(run.space, holder);
    const { results, error } = await run.resume();
    expect(results).toEqual(IDS.slice(0, 120));
    expect(error).toMatchObject({ code: 'storage', vnode: holder, message: expect.stringContaining('restarted') });
  });

  test.each([
    [undefined, 'storage', 'Vnode 7 is out of reach after 6 attempts'],
    ['Durable Object exceeded its CPU time limit and was reset.', 'too_large', 'CPU limit'],
    ['Too many subrequests.', 'too_large', 'subrequest limit'],
  ])('a vnode that keeps failing (%s) ends the run with the cause', async (message, code, cause) => {
    const pipelines = await filledSpace();
    await pipelines.probe({ down: { vnode: 7, message } });
    const { results, error } = await pipelines.run('votesByTag', { batchSize: 10 });
    expect(results).toEqual([]);
    expect(error).toMatchObject({ code, vnode: 7, message: expect.stringContaining(cause) });
    await expectNothingLeft(pipelines, error.figures.run);
  });
});

describe('ring changes', () => {
  const resize = (space, vnodes) =>
    server.request(space, '/admin/ring', { method: 'POST', body: JSON.stringify({ vnodes }) });
  const settled = (space, vnodes) =>
    expect
      .poll(async () => (await server.request(space, '/admin/ring')).json())
      .toSatisfy((ring) => ring.state === 'stable' && ring.vnodes.length === vnodes);

  test.each([3, 12])('a resize to %i vnodes while vnodes hold sums leaves them exact', async (vnodes) => {
    const run = await pausedRun('votesByTag', { segment: 1 });
    await resize(run.space, vnodes);
    await settled(run.space, vnodes);
    const { results, logs, done } = await run.resume();
    expect(logs.filter(({ kind }) => kind === 'retry')).toMatchObject([
      { message: expect.stringContaining('ring has changed') },
    ]);
    expect(sorted(results)).toEqual(SUMS);
    expect(done.source.processed).toBe(400);
  });

  test('a scan that races a resize gives each document once', async () => {
    const run = await pausedRun('ids', { steps: 12 }, { batchSize: 2 });
    await resize(run.space, 20);
    expect((await run.resume()).results.sort()).toEqual(IDS);
    await settled(run.space, 20);
    expect((await run.run('ids')).results.sort()).toEqual(IDS);
  });

  test('deleting the space ends its run, even if the name is put to use again', async () => {
    const run = await pausedRun('ids', { steps: 6 });
    const erase = async () => (await server.request(run.space, '/admin/space', { method: 'DELETE' })).json();
    await expect.poll(erase).toMatchObject({ state: 'deleted' });
    await resize(run.space, 8);
    await storeCards(server.url, run.space, CARDS);
    expect((await run.resume()).error).toMatchObject({
      code: 'not_found',
      message: expect.stringContaining('deleted'),
    });
  });
});
