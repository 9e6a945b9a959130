/**
 * Runs hooks for vnodes. It stores nothing: an event stays with its vnode until a report says that it has run. What it
 * remembers only spares repeats, and keeps a document's hooks from overlapping when a vnode asks twice.
 */

import { decodeDoc } from '../../../sdk/crdt/encoding.ts';
import { getKey } from '../../../sdk/crdt/values.ts';
import { readDocument } from '../../../sdk/schema/documents.ts';
import { fromJson } from '../../../sdk/schema/json.ts';
import { collectionOf, type Document, type Schema } from '../../../sdk/schema/schema.ts';
import {
  type CourierCalls,
  DEFAULT_HOOK_TIMEOUT_MS,
  type Errand,
  type ErrandReport,
  type HookEvent,
  type HookOptions,
  type HookUser,
  type Occurrence,
} from '../../core/hooks.ts';
import { type Log, traceOf } from '../../core/log.ts';
import type { Cause, Clock } from './access.ts';

export interface CourierHost {
  readonly clock: Pick<Clock, 'after'>;
  readonly log: Log;
  /** What a hook works with. Writes made through either are known to follow from it. */
  equip(space: string, cause: Cause): Pick<HookEvent, 'db' | 'env'>;
}

interface Run {
  readonly ended: Promise<void>;
  outcome: 'running' | 'done' | { readonly error: string };
}

/** The vnode gets its answer by then, so that a slow hook does not hold up the documents beside it. */
const REPORT_AFTER_MS = 250;
const MAX_RUNNING = 256;
const MAX_RUNNING_BYTES = 16 * 1024 * 1024;
const RUNS_REMEMBERED = 4096;
const MAX_ERROR_LENGTH = 1000;

const INTERRUPTED = 'The hook was cut off: the server restarted, or the hook ran out of memory or CPU time.';

function messageOf(error: unknown): string {
  try {
    return String(error).slice(0, MAX_ERROR_LENGTH).toWellFormed();
  } catch {
    return 'The hook threw something that is not an error.';
  }
}

/** Each doubling of a run's writes counts as a further step. Otherwise a loop that branches would have millions of events. */
function causeOf(depth: number, signal: AbortSignal): Cause {
  let writes = 0;
  return {
    signal,
    depthOf(count) {
      writes += count;
      return depth + 1 + Math.floor(Math.log2(writes));
    },
  };
}

export class Courier implements CourierCalls {
  readonly #host: CourierHost;
  readonly #options: HookOptions & { readonly schema: Schema };
  readonly #runs = new Map<string, Run>();
  #running = 0;
  #runningBytes = 0;

  constructor(host: CourierHost, options: HookOptions & { readonly schema: Schema }) {
    this.#host = host;
    this.#options = options;
  }

  async runHooks(space: string, errands: readonly Errand[]): Promise<ErrandReport[]> {
    let isLate = false;
    const { promise: late, resolve } = Promise.withResolvers<void>();
    const cancel = this.#host.clock.after(REPORT_AFTER_MS, () => {
      isLate = true;
      resolve();
    });
    const carryOut = async (errand: Errand): Promise<ErrandReport> => {
      for (const [done, event] of errand.events.entries()) {
        const isStarted = done === 0 && errand.isStarted;
        let run = this.#runs.get(event.key);
        if (!run && isStarted) return { done, next: { error: INTERRUPTED } };
        if (!run || (typeof run.outcome === 'object' && !isStarted)) {
          if (isLate) return { done, next: 'waiting' };
          if (this.#running >= MAX_RUNNING || this.#runningBytes >= MAX_RUNNING_BYTES) return { done, next: 'busy' };
          run = this.#start(space, errand, event, done === 0 ? errand.attempt : 1);
        }
        await Promise.race([run.ended, late]);
        if (run.outcome !== 'done') return { done, next: run.outcome };
      }
      return { done: errand.events.length, next: 'waiting' };
    };
    return Promise.all(errands.map(carryOut)).finally(cancel);
  }

  #start(space: string, errand: Errand, event: Occurrence, attempt: number): Run {
    const { clock, log } = this.#host;
    const bytes = (event.before?.length ?? 0) + (event.after?.length ?? 0);
    const timeoutMs = this.#options.hooks?.timeoutMs ?? DEFAULT_HOOK_TIMEOUT_MS;
    const ending = new AbortController();
    const timeout = Promise.withResolvers<never>();
    const cancel = clock.after(timeoutMs, () => {
      const reason = new Error(`The hook did not finish within ${timeoutMs} ms.`);
      timeout.reject(reason);
      ending.abort(reason);
    });
    const end = (outcome: Run['outcome']): void => {
      cancel();
      run.outcome = outcome;
      this.#running--;
      this.#runningBytes -= bytes;
    };
    this.#running++;
    this.#runningBytes += bytes;
    const ended = Promise.race([this.#call(space, errand, event, attempt, ending.signal), timeout.promise]).then(
      () => end('done'),
      (error: unknown) => {
        end({ error: messageOf(error) });
        // What it has left running, beside a promise that failed, must not write after the next try.
        ending.abort(error);
        log('hook_failed', { space, collection: errand.collection, key: event.key, attempt, ...traceOf(error) });
      },
    );
    const run: Run = { ended, outcome: 'running' };
    this.#remember(event.key, run);
    return run;
  }

  async #call(space: string, errand: Errand, event: Occurrence, attempt: number, signal: AbortSignal): Promise<void> {
    const { collection, id } = errand;
    const hook = getKey(this.#options.on ?? {}, collection) as ((event: HookEvent) => unknown) | undefined;
    if (!hook) throw new Error(`This server has no hook for "${collection}".`);
    const schema = collectionOf(this.#options.schema, collection);
    const read = (state: Uint8Array | null): Document | undefined =>
      state ? readDocument(schema, id, decodeDoc(state)) : undefined;
    await hook({
      key: event.key,
      space,
      id,
      before: read(event.before),
      after: read(event.after),
      user: fromJson(JSON.parse(event.user)) as HookUser,
      attempt,
      signal,
      ...this.#host.equip(space, causeOf(event.depth, signal)),
    });
  }

  #remember(key: string, run: Run): void {
    this.#runs.delete(key);
    this.#runs.set(key, run);
    for (const [oldest, { outcome }] of this.#runs) {
      if (this.#runs.size <= RUNS_REMEMBERED) return;
      if (outcome !== 'running') this.#runs.delete(oldest);
    }
  }
}
