/** What one step makes on a vnode: lines, parcels and figures. It knows when it is full. */

import { type ErrorCode, fail, RingsyncError } from '../../../../sdk/base/errors.ts';
import { utf8 } from '../../../../sdk/base/strings.ts';
import { Parcels } from '../../../core/pipeline/items.ts';
import { BATCH_OUTPUT_BYTES, FAN_OUT, MAX_LOG_LENGTH, MAX_REPLY_BYTES } from '../../../core/pipeline/limits.ts';
import type { Counts, LogEntry, Origin, Place, Problem } from '../../../core/pipeline/lines.ts';
import type { Plan } from '../../../core/pipeline/plan.ts';
import type { Reply, Step } from '../../../core/pipeline/step.ts';

export function noCounts(): Counts {
  return { processed: 0, emitted: 0, failures: 0, workMs: 0 };
}

function describe({ document, input, key }: Origin): string {
  if (document !== undefined) return `document ${JSON.stringify(document)}`;
  return input === undefined ? `key ${JSON.stringify(key)}` : `input ${input}`;
}

function explain(error: unknown): { code: ErrorCode; message: string } {
  if (error instanceof RingsyncError) return error;
  const isPrintable = error instanceof Error || Object(error) !== error;
  return { code: 'invalid_value', message: isPrintable ? String(error) : 'It threw something that is not an Error.' };
}

export class Batch {
  /** The index that stands for the source among the stages. */
  readonly source: number;
  readonly parcels: Parcels;
  /** The local half of a reduce: each key's value so far, by the key's text. */
  readonly combined = new Map<string, unknown>();
  /** Items that have entered the segment, and those that its flatMaps have made. */
  taken = 0;
  made = 0;
  bytes = 0;
  fatal = false;
  readonly #plan: Plan;
  readonly #step: Step;
  readonly #counts: Counts[];
  readonly #lines: string[] = [];
  #results = 0;
  #failures = 0;
  #problem: Problem | undefined;
  #clock = performance.now();

  constructor(plan: Plan, step: Step) {
    this.#plan = plan;
    this.#step = step;
    this.source = plan.stages.length;
    this.parcels = new Parcels(step.homes);
    this.#counts = Array.from({ length: this.source + 1 }, noCounts);
  }

  /** Whether another item may enter. */
  get hasRoom(): boolean {
    return this.taken < this.#step.batchSize && this.#isWithin(1);
  }

  /** The item at hand may overrun the batch: a vnode that stops between items has nothing to remember. */
  get mayGoOn(): boolean {
    return this.#isWithin(2);
  }

  counts(stage: number): Counts {
    return this.#counts[stage] as Counts;
  }

  /** Gives the stage the time that has passed since the last charge. */
  charge(stage: number): void {
    const now = performance.now();
    this.counts(stage).workMs += now - this.#clock;
    this.#clock = now;
  }

  result(text: string): void {
    this.#results++;
    this.#line(`{"result":${text}}\n`);
  }

  log(stage: number, origin: Origin, message: unknown): void {
    if (this.bytes > MAX_REPLY_BYTES / 2) fail('too_large', 'It logs more for one item than a batch can carry.');
    this.#log({ kind: 'stage', message: String(message).slice(0, MAX_LOG_LENGTH), ...this.#place(stage, origin) });
  }

  /** Reports that the stage could not deal with an item. One that is not `skippable` always ends the run. */
  failure(stage: number, origin: Origin, error: unknown, skippable = true): void {
    const { code, message: cause } = explain(error);
    const place = this.#place(stage, origin);
    const who = place.stage === undefined ? 'The source' : `Stage "${place.stage}"`;
    const message = `${who} failed on ${describe(origin)}: ${cause.slice(0, MAX_LOG_LENGTH)}`;
    this.counts(stage).failures++;
    this.#problem = { code, message, ...place };
    this.#log({ kind: 'failure', message, ...place });
    if (!skippable || ++this.#failures > this.#step.failuresAllowed) this.fatal = true;
  }

  seal(): Omit<Reply, 'ranges' | 'unfinished' | 'holds'> {
    const lines = utf8(this.#lines.join(''));
    const parcels = this.parcels.seal();
    if (parcels.reduce((all, [, { text }]) => all + text.length, lines.length) > MAX_REPLY_BYTES) {
      fail('too_large', `One batch made more than the limit of ${MAX_REPLY_BYTES} bytes. Lower batchSize.`);
    }
    return { lines, parcels, results: this.#results, counts: this.#counts, problem: this.#problem, fatal: this.fatal };
  }

  #isWithin(times: number): boolean {
    return !this.fatal && this.made < times * FAN_OUT * this.#step.batchSize && this.bytes < times * BATCH_OUTPUT_BYTES;
  }

  #place(stage: number, origin: Origin): Place {
    return { stage: this.#plan.stages[stage]?.name, vnode: this.#step.vnode, ...origin };
  }

  #log(log: LogEntry): void {
    this.#line(`${JSON.stringify({ log })}\n`);
  }

  #line(line: string): void {
    this.#lines.push(line);
    this.bytes += line.length;
  }
}
