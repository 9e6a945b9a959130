import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { ownerOf } from '../../sdk/protocol/ring.ts';
import { initialOwners } from '../../server/ring/plan.ts';
import { newSpace, openClient } from '../support/client/clients.ts';
import { makeCards, pipelinesOf, sorted, storeCards, votesByTag } from '../support/server/pipeline-runs.ts';
import { startWorker } from '../support/server/workerd.ts';

const RING = { id: '', version: 1, owners: initialOwners(8) };
const CARDS = makeCards(300);

let server;
/** Holds `CARDS`, for the tests that only read. */
let shared;
beforeAll(async () => {
  server = await startWorker('test/support/workers/pipeline.ts');
  shared = await spaceWith(CARDS);
});
afterAll(() => server.close());

async function spaceWith(cards) {
  const space = newSpace();
  await storeCards(server.url, space, cards);
  return pipelinesOf(server, space);
}

describe('results', () => {
  test('sums by tag over 20,000 documents on 8 vnodes are exact, and each vnode does its share', async () => {
    const cards = makeCards(20_000);
    const { run, probe } = await spaceWith(cards);
    const { results, done } = await run('votesByTag');
    expect(sorted(results)).toEqual(sorted(votesByTag(cards)));

    const [pairs, sum] = done.stages;
    const pairCount = cards.flatMap((card) => card.tags).length;
    expect(done).toMatchObject({ results: 50, failures: 0, source: { processed: 20_000, emitted: 20_000 } });
    expect(pairs).toMatchObject({ name: 'pairs', kind: 'flatMap', processed: 20_000, emitted: pairCount, failures: 0 });
    expect(sum).toMatchObject({ name: 'sum', processed: pairCount, emitted: 50, failures: 0 });
    const shares = Array.from({ length: 8 }, (_, vnode) => ({
      vnode,
      processed: cards.filter(({ id }) => ownerOf(RING, id) === vnode).length,
    }));
    expect(pairs.vnodes).toMatchObject(shares);
    expect(Math.min(...pairs.vnodes.map(({ processed }) => processed))).toBeGreaterThan(2250);
    expect(pairs.workMs).toBeGreaterThan(0);

    const { calls, steps, mostInFlight } = await probe();
    expect(done.subrequests).toBe(calls);
    // Three batches a vnode, and one delivery: five times the documents are far inside 1,000 subrequests.
    expect(steps).toBeLessThanOrEqual(8 * 4);
    expect(mostInFlight).toBeLessThanOrEqual(6);
  });

  test.each([1, 7, 10_000])('a batch size of %i gives the same sums', async (batchSize) => {
    const where = { votes: { $gt: 8 } };
    const { results } = await shared.run('votesByTag', { batchSize, where });
    expect(sorted(results)).toEqual(sorted(votesByTag(CARDS.filter((card) => card.votes > 8))));
  });

  test('a reduce emits each key on the vnode that the key hashes to', async () => {
    const { results } = await shared.run('homesOfTags');
    expect(sorted(results)).toEqual(sorted(votesByTag(CARDS).map(([tag]) => [tag, ownerOf(RING, tag)])));
  });

  test('a stage follows its input, unless it is keyed', async () => {
    const { results } = await shared.run('homesOfCards', { batchSize: 10 });
    const expected = CARDS.map(({ id, title }) => {
      const home = ownerOf(RING, id);
      return { id, title, readOn: home, followedOn: home, keyedOn: ownerOf(RING, title) };
    });
    expect(sorted(results)).toEqual(sorted(expected));
  });

  test('a reduce can feed another, which may change its arguments', async () => {
    const { results } = await shared.run('cardsByVotes', { batchSize: 10 });
    const groups = Map.groupBy(
      CARDS.filter((card) => card.votes > 0),
      (card) => card.votes,
    );
    expect(sorted(results.map(([votes, { ids }]) => [votes, ids.sort()]))).toEqual(
      sorted([...groups].map(([votes, cards]) => [votes, cards.map(({ id }) => id).sort()])),
    );
  });

  test('a group is read on its one vnode, under both filters and without deleted documents', async () => {
    const ids = ['board', 'board/a', 'board/b', 'board/done', 'board/gone', 'board/low', 'board2', 'boar/d'];
    const { space, run, post } = await spaceWith(
      ids.map((id) => ({ id, done: id === 'board/done', votes: id === 'board/low' ? 0 : 1 })),
    );
    const db = await openClient({ url: server.url, space });
    await db.synced();
    await db.collection('cards').delete('board/gone').synced;

    const { results, done } = await run('openInBoard', { where: { votes: 1 }, batchSize: 1 });
    expect(results).toEqual(['board', 'board/a', 'board/b']);
    expect(done.source.vnodes).toMatchObject([{ vnode: ownerOf(RING, 'board'), processed: 5, emitted: 3 }]);
    expect((await run('ids', { group: 'boar' })).results).toEqual(['boar/d']);
    expect((await run('ids')).results.sort()).toEqual(ids.filter((id) => id !== 'board/gone').sort());
    expect((await post('openInBoard', { group: 'boar' })).status).toBe(400);
  });

  test('a space that was never used gives no results, and is done', async () => {
    const { results, done } = await pipelinesOf(server, newSpace()).run('votesByTag');
    expect(results).toEqual([]);
    expect(done).toMatchObject({ results: 0, source: { processed: 0 } });
  });

  test('inputs come back as they were sent, and keys stay apart by type', async () => {
    const date = { $date: '2026-01-02T00:00:00.000Z' };
    const odd = JSON.parse('{"__proto__":{"a":"\\n\\ud800"}}');
    const inputs = [null, '', 0, date, { $bytes: 'AQI' }, odd, { $object: { $date: 1 } }, [1, [2]], '', '😀'];
    expect(sorted((await shared.run('echo', { inputs })).results)).toEqual(sorted(inputs));

    const keys = ['1', 1, [1], ['1'], '__proto__', '', null, 'null', true, date, date.$date, 'a/b', 'a/c'];
    const pairs = keys.flatMap((key) => [2, 3].map((value) => [key, value]));
    expect(sorted((await shared.run('sums', { inputs: pairs })).results)).toEqual(sorted(keys.map((key) => [key, 5])));
    expect((await shared.run('sums', { inputs: [] })).done.results).toBe(0);
  });

  test('a flatMap that makes 200,000 items of one input is taken in bounded batches', async () => {
    const { results, logs } = await shared.run('remainders', { inputs: [200_000], trace: true });
    const sums = [0, 0, 0];
    for (let n = 0; n < 200_000; n++) sums[n % 3] += n;
    expect(sorted(results)).toEqual(sorted([...sums.entries()]));
    const made = logs.flatMap((log) => log.stages?.filter(({ name }) => name === 'count') ?? []);
    expect(made.map(({ emitted }) => emitted)).toEqual(Array(10).fill(20_000));
  });

  test('trace adds a line for each batch, and progress only rises', async () => {
    const kinds = ({ logs }) => [...new Set(logs.map(({ kind }) => kind))];
    expect(kinds(await shared.run('ids'))).toEqual(['start', 'progress']);

    const { logs, done } = await shared.run('ids', { trace: true, batchSize: 10 });
    expect(logs[0].run).toBe(done.run);
    const read = logs.filter(({ kind }) => kind === 'trace').map(({ stages }) => stages[0].processed);
    expect(Math.max(...read)).toBe(10);
    expect(read.reduce((a, b) => a + b)).toBe(300);
    const fractions = logs.filter(({ kind }) => kind === 'progress').map(({ fraction }) => fraction);
    expect(fractions).toEqual(fractions.toSorted((a, b) => a - b));
    expect([fractions[0] < 0.5, fractions.at(-1)]).toEqual([true, 1]);
  });
});

describe('failing stages', () => {
  test('a stage that throws ends the run, which names the stage and the document', async () => {
    const { results, error, done } = await shared.run('picky', { where: { id: { $ne: 'c8' } } });
    expect([results, done]).toEqual([[], undefined]);
    expect(error).toMatchObject({
      code: 'invalid_value',
      message: 'Stage "check" failed on document "c7": RangeError: Unlucky.',
      stage: 'check',
      document: 'c7',
      vnode: ownerOf(RING, 'c7'),
      figures: { failures: 1, stages: [{ failures: 1 }, { failures: 0 }] },
    });
  });

  test('maxFailures skips that many items over all vnodes, and reports each', async () => {
    const { results, logs, done } = await shared.run('picky', { maxFailures: 2 });
    expect(results).toEqual([['all', 298]]);
    expect(done).toMatchObject({ failures: 2, stages: [{ processed: 300, emitted: 298, failures: 2 }, {}] });
    const failed = logs.filter(({ kind }) => kind === 'failure').map(({ stage, document }) => `${stage} ${document}`);
    expect(failed.sort()).toEqual(['check c7', 'check c8']);
    expect(logs.filter(({ kind }) => kind === 'stage')).toEqual([
      { kind: 'stage', stage: 'check', document: 'c3', vnode: ownerOf(RING, 'c3'), message: 'Saw\u001b[31m three.' },
    ]);
    expect((await shared.run('picky', { maxFailures: 1 })).error).toMatchObject({ stage: 'check' });
  });

  test('a reduce that throws is never skipped, in either half', async () => {
    const local = await shared.run('badSum', { maxFailures: 1000 });
    expect(local.error).toMatchObject({ stage: 'sum', document: expect.stringMatching(/^c\d+$/) });
    const home = await shared.run('badSum', { maxFailures: 1000, batchSize: 1 });
    expect(home.error).toMatchObject({ stage: 'sum', key: 'all', vnode: ownerOf(RING, 'all') });
  });

  test.each([
    ['bad', 'nan', 'cannot hold NaN'],
    ['bad', 'map', 'cannot hold this Map'],
    ['bad', 'cycle', 'nesting'],
    ['bad', 'huge', 'over the limit'],
    ['bad', 'promise', 'must be synchronous'],
    ['flatten', 'text', 'must return an array'],
    ['sums', 'text', '[key, value] pairs'],
    ['sums', [{ a: 1 }, 1], 'A key cannot be this Object'],
  ])('%s given %j is refused, and not quietly changed', async (name, input, cause) => {
    const { results, error } = await shared.run(name, { inputs: [input] });
    expect(results).toEqual([]);
    expect(error).toMatchObject({ input: 0, stage: expect.any(String), message: expect.stringContaining(cause) });
  });
});

describe('limits and bad requests', () => {
  test('a run stops inside its subrequest limit, names it, and still cleans up', async () => {
    const { run, probe, holders, active } = await spaceWith(CARDS);
    const { error } = await run('votesById', { batchSize: 2, maxSubrequests: 60 });
    expect(error).toMatchObject({ code: 'too_large', message: expect.stringContaining('limit of 60 subrequests') });
    const { calls, holder } = await probe();
    expect(holder).toBeDefined();
    expect(calls).toBeLessThanOrEqual(60);
    expect([await holders(error.figures.run), await active()]).toEqual([[], []]);
  });

  test("a reduce that outgrows a vnode's memory names the limit", async () => {
    const space = newSpace();
    await server.request(space, '/admin/ring', { method: 'POST', body: '{"vnodes":1}' });
    const { error } = await pipelinesOf(server, space).run('hoard', { inputs: [100] });
    expect(error).toMatchObject({ code: 'too_large', stage: 'keep', message: expect.stringContaining('memory limit') });
  });

  test.each([
    ['nothing', '', 404, 'no pipeline "nothing"'],
    ['constructor', '', 404, 'no pipeline'],
    ['ids', '{', 400, 'not valid JSON'],
    ['ids', '[]', 400, 'JSON object'],
    ['ids', '{"map":"x => x"}', 400, 'takes no "map"'],
    ['ids', '{"inputs":[]}', 400, 'takes no "inputs"'],
    ['ids', '{"batchSize":0}', 400, 'batchSize must be a whole number from 1 to 10000'],
    ['ids', '{"trace":"yes"}', 400, 'trace'],
    ['ids', '{"where":{"colour":1}}', 400, 'colour'],
    ['ids', '{"group":"a/b"}', 400, 'group'],
    ['echo', '', 400, 'needs an array of inputs'],
  ])('%s with the body %j is refused before it starts', async (name, body, status, cause) => {
    const response = await shared.post(name, undefined, { body });
    expect([response.status, (await response.json()).error.message]).toEqual([status, expect.stringContaining(cause)]);
  });

  test('only the admin may run, list or cancel', async () => {
    const headers = { Authorization: 'Bearer other' };
    for (const [method, path] of Object.entries({ POST: '/ids', GET: '', DELETE: '/runs/1' })) {
      expect((await server.request(shared.space, `/admin/pipelines${path}`, { method, headers })).status).toBe(401);
    }
  });
});
