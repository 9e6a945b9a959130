/** Runs a function until what it read is still true when its writes arrive. */

import { fail, RingsyncError } from '../../../sdk/base/errors.ts';
import { fromAtom, toAtom } from '../../../sdk/crdt/values.ts';
import { partitionOf } from '../../../sdk/protocol/ring.ts';
import { checkGroup } from '../../../sdk/protocol/scope.ts';
import { fromJson, toJson } from '../../../sdk/schema/json.ts';
import { collectionOf, type Document } from '../../../sdk/schema/schema.ts';
import type { BackendCollection, BackendTransaction, TransactOptions } from '../../core/backend.ts';
import type { Verb } from '../../core/backend-writes.ts';
import type { Commit, CommitOutcome, Once } from '../../vnode/calls/backend.ts';
import { type Access, checkKey, checkKnown, depthOf, newId, reach, verbsOver } from './access.ts';
import { Attempt } from './attempt.ts';
import { checkQuery } from './query.ts';

export const DEFAULT_TIMEOUT_MS = 10_000;
const FIRST_PAUSE_MS = 4;
const MAX_PAUSE_MS = 250;
/** A Worker on the free plan may make 1,000 calls. */
const MAX_RUNS = 300;
const MAX_RESULT_BYTES = 64 * 1024;

export interface Plan<Result> {
  readonly group: string;
  readonly once?: Once | undefined;
  readonly timeoutMs: number;
  run(attempt: Attempt): Promise<Result>;
  /** For a repeat under the key. Without it, the first result is kept and given again. */
  readonly repeated?: () => Promise<Result>;
}

function send(access: Access, commit: Commit): Promise<CommitOutcome> {
  const isRepeatable = commit.once !== undefined || commit.deltas.length === 0;
  return reach(access, partitionOf(commit.group), isRepeatable, (vnode, ring) =>
    vnode.commit(ring, access.actor, commit),
  );
}

export async function runOptimistically<Result>(access: Access, plan: Plan<Result>): Promise<Result> {
  const { clock } = access;
  const { group, once, timeoutMs } = plan;
  const started = clock.now();
  let depth = 0;
  for (let runs = 1; ; runs++) {
    const attempt = new Attempt(access, group);
    const [ran] = await Promise.allSettled([plan.run(attempt)]);
    const [finished] = await Promise.allSettled([attempt.finish()]);
    const ending = ran.status === 'fulfilled' && finished.status === 'rejected' ? finished : ran;
    const { reads, scans } = attempt;
    // An error stands only if the reads do: it may have come of seeing the group at two different times.
    const deltas = ending.status === 'fulfilled' ? attempt.deltas : [];
    const result = ending.status === 'rejected' ? undefined : once && !plan.repeated ? keepResult(ending.value) : '';
    const written = deltas.map(({ collection }) => collection);
    depth ||= depthOf(access, written);
    const isIdle = !once && reads.length + scans.length === 0;
    const outcome = isIdle ? 'committed' : await send(access, { group, reads, scans, deltas, once, result, depth });
    if (typeof outcome === 'object') return plan.repeated?.() ?? restoreResult(outcome.earlier);
    if (outcome === 'committed') {
      if (ending.status === 'rejected') throw ending.reason;
      return ending.value;
    }
    const spentMs = clock.now() - started;
    if (spentMs >= timeoutMs || runs === MAX_RUNS) {
      fail(
        'conflict',
        `Gave up on the group "${group}" after ${runs} runs in ${spentMs} ms: each time, others changed what the ` +
          'function had read. Nothing was written. Have it read less, or allow it more time with `timeoutMs`.',
      );
    }
    const pauseMs = clock.random() * Math.min(FIRST_PAUSE_MS * 2 ** (runs - 1), MAX_PAUSE_MS);
    await new Promise<void>((resolve) => clock.after(Math.min(pauseMs, timeoutMs - spentMs), resolve));
  }
}

function collectionIn(access: Access, attempt: Attempt, group: string, collection: string): BackendCollection {
  collectionOf(access.options.schema, collection);
  const write = (verb: Verb, id: string, input: unknown, options: object = {}): Promise<Document> =>
    attempt.inOrder(async () => {
      checkKnown(`In a transaction, ${verb}`, options, []);
      return (await attempt.write({ verb, collection, id, input })) as Document;
    });
  return {
    name: collection,
    get: (id) => attempt.inOrder(() => attempt.get({ collection, id })),
    insert: (values = {}, { group: named = group, ...options } = {}) =>
      write('put', `${named}/${newId(access.clock)}`, values, options),
    ...verbsOver(write),
    query(options) {
      const query = checkQuery(access, collection, options);
      return {
        async *[Symbol.asyncIterator]() {
          yield* await attempt.inOrder(() => attempt.query(query));
        },
      };
    },
  };
}

function keepResult(result: unknown): string {
  try {
    return JSON.stringify(toJson(fromAtom(toAtom({ result }, '', MAX_RESULT_BYTES))));
  } catch (error) {
    if (!(error instanceof RingsyncError)) throw error;
    return fail(
      error.code,
      "With an `idempotencyKey` a transaction's result is kept, so it must be at most 64 KB of JSON, dates and " +
        'bytes. Nothing was written.',
    );
  }
}

const restoreResult = <Result>(kept: string): Result => (fromJson(JSON.parse(kept)) as { result: Result }).result;

export async function transact<Result>(
  access: Access,
  group: string,
  work: (tx: BackendTransaction) => Result | Promise<Result>,
  options: TransactOptions = {},
): Promise<Result> {
  if (typeof work !== 'function') fail('invalid_value', 'transact takes a group, and then a function.');
  checkGroup(group);
  const { idempotencyKey, timeoutMs = DEFAULT_TIMEOUT_MS } = checkKnown('transact', options, [
    'idempotencyKey',
    'timeoutMs',
  ]);
  if (typeof timeoutMs !== 'number' || !(timeoutMs >= 0)) fail('invalid_value', '`timeoutMs` must be a number from 0.');
  const key = checkKey(idempotencyKey);
  const once = key === undefined ? undefined : { collection: '', id: group, key, verb: 'transact' };
  if (once) {
    const outcome = await send(access, { group, reads: [], scans: [], deltas: [], once, result: undefined, depth: 0 });
    if (typeof outcome === 'object') return restoreResult(outcome.earlier);
  }
  return runOptimistically<Result>(access, {
    group,
    once,
    timeoutMs,
    run: async (attempt) =>
      work({ collection: (name) => collectionIn(access, attempt, group, name) } as BackendTransaction),
  });
}
