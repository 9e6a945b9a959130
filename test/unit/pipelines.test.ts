import { expect, onTestFinished, test, vi } from 'vitest';
import { pipeline } from '../../server/core/pipeline/builder.ts';
import { LEASE_MS } from '../../server/core/pipeline/limits.ts';
import { plansOf } from '../../server/core/pipeline/plan.ts';
import { LOST } from '../../server/core/pipeline/step.ts';
import { Registry } from '../../server/vnode/calls/pipeline/registry.ts';
import { Sessions } from '../../server/vnode/calls/pipeline/sessions.ts';
import { timed } from '../../server/worker/pipeline/figures.ts';
import { schema } from '../support/schemas/board.ts';

const plans = plansOf({ schema, pipelines: { sums: pipeline.inputs().reduceByKey('sum', (a, b) => a + b) } });

/** Brings the value 1 for the key "k" to the reduce. */
const delivery = (sequence, more = {}) => ({
  run: 'run',
  pipeline: 'sums',
  signature: plans.get('sums').signature,
  vnode: 0,
  homes: [],
  batchSize: 10,
  failuresAllowed: 0,
  segment: 1,
  parcels: [{ count: 1, text: JSON.stringify([['"k"', '1']]) }],
  sequence,
  holdsSince: sequence - 1,
  ...more,
});

test.each([
  ['an unknown collection', () => pipeline.from('card'), 'reads "card", which is not in the schema'],
  ['an unknown field', () => pipeline.from('cards', { where: { colour: 1 } }), 'colour'],
  ['an id as its group', () => pipeline.from('cards', { group: 'a/b' }), 'cannot hold one'],
  ['a stage with no name', () => pipeline.inputs().map(String), 'a name and a function'],
  ['one name twice', () => pipeline.inputs().map('a', String).filter('a', Boolean), 'two stages named "a"'],
  ['a function in its place', () => String, 'is not a pipeline'],
])('a declaration with %s is refused when the server is made', (_, declare, cause) => {
  expect(() => plansOf({ schema, pipelines: { report: declare() } })).toThrow(cause);
});

test('a delivery that arrives again after later ones does not count again', () => {
  const sessions = new Sessions(plans);
  for (const sequence of [1, 2, 2]) sessions.step(delivery(sequence));
  expect(sessions.step(delivery(1))).toBe(LOST);
  const { lines } = sessions.step(delivery(3, { last: true }));
  expect(new TextDecoder().decode(lines)).toBe('{"result":["k",3]}\n');
});

test('a vnode refuses a run whose stages a deploy has changed', () => {
  expect(() => new Sessions(plans).step(delivery(1, { signature: 'other' }))).toThrow('A deploy changed the pipeline');
});

test('a run whose Worker has died is forgotten, and one that is heard of stays', () => {
  vi.useFakeTimers();
  onTestFinished(() => vi.useRealTimers());
  const [sessions, registry] = [new Sessions(plans), new Registry()];
  for (const run of ['dead', 'alive']) {
    sessions.step(delivery(1, { run }));
    registry.start({ id: run });
  }
  for (let half = 0; half < 3; half++) {
    vi.advanceTimersByTime(LEASE_MS / 2);
    expect(sessions.keep('alive')).toBe(true);
    registry.checkIn({ id: 'alive' });
  }
  expect(sessions.keep('dead')).toBe(false);
  expect(registry.list()).toMatchObject([{ id: 'alive' }]);
});

test("when a vnode's clock stands still, the call's time is shared among the stages that worked", () => {
  const counts = [30, 0, 10].map((processed) => ({ processed, emitted: 0, failures: 0, workMs: 0 }));
  expect(timed(counts, 8).map(({ workMs }) => workMs)).toEqual([6, 0, 2]);
  const measured = counts.with(2, { ...counts[2], workMs: 1 });
  expect(timed(measured, 8)).toEqual(measured);
});
