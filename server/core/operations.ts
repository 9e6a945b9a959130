/** The options for backups, growth and placement, and what vnodes and their Ring tell each other for them. */

import { fail } from '../../sdk/base/errors.ts';
import { MAX_VNODES } from '../../sdk/base/limits.ts';
import { isRecord } from '../../sdk/crdt/values.ts';
import type { RingVersion } from '../../sdk/protocol/ring.ts';

const JURISDICTIONS = ['eu', 'us', 'fedramp', 'fedramp-high'] as const;
const HINTS = ['wnam', 'enam', 'sam', 'weur', 'eeur', 'apac', 'apac-ne', 'apac-se', 'oc', 'afr', 'me'] as const;

/** Where a space's objects are. */
export interface Site {
  readonly jurisdiction?: (typeof JURISDICTIONS)[number] | undefined;
  readonly locationHint?: (typeof HINTS)[number] | undefined;
}

export interface BackupOptions<Env = never> {
  /** The binding of an R2 bucket. */
  readonly bucket: (env: Env, context: { readonly space: string }) => unknown;
  /** The least time between the starts of two scheduled backups of a space. Default 24. */
  readonly everyHours?: number;
  /** How many complete backups of each space stay. Default 7. */
  readonly keep?: number;
}

export interface AutoscaleOptions {
  readonly maxVnodes: number;
  /** Of documents on one vnode. Default 512 MB. */
  readonly bytesPerVnode?: number;
  /** Socket frames and requests for documents that one vnode receives. Default 500. */
  readonly framesPerSecond?: number;
}

export interface OperationsOptions<Env = never> {
  /** Backs up the spaces that have changed, to R2. */
  readonly backups?: BackupOptions<Env>;
  /** Lets a ring grow when a vnode is too full or too busy. */
  readonly autoscale?: AutoscaleOptions;
  /** Where a new space is made. One that exists stays where it is. */
  readonly placement?: (context: { readonly space: string; readonly env: Env }) => Site | undefined;
}

export const OPERATIONS_OPTIONS = ['backups', 'autoscale', 'placement'];

/** Half of what an object holds on the free plan, and half of the requests that one can take. */
export function limitsOf(autoscale: AutoscaleOptions): Required<AutoscaleOptions> {
  const { maxVnodes, bytesPerVnode = 512 * 1024 * 1024, framesPerSecond = 500 } = autoscale;
  return { maxVnodes, bytesPerVnode, framesPerSecond };
}

const invalid = (message: string): never => fail('invalid_value', message);
const isPositive = (value: unknown): boolean => typeof value === 'number' && value > 0;

function checkKeys(what: string, value: unknown, known: readonly string[]): void {
  if (!isRecord(value)) invalid(`${what} must be a plain object with ${known.join(', ')}.`);
  const unknown = Object.keys(value as object).find((name) => !known.includes(name));
  if (unknown !== undefined) invalid(`${what} has no \`${unknown}\`. It takes ${known.join(', ')}.`);
}

export function checkOperations({ backups, autoscale, placement }: OperationsOptions): void {
  if (backups !== undefined) {
    checkKeys('`backups`', backups, ['bucket', 'everyHours', 'keep']);
    const { bucket, everyHours = 1, keep = 1 } = backups;
    if (typeof bucket !== 'function') invalid('`backups.bucket` must be a function, such as `(env) => env.BACKUPS`.');
    if (!isPositive(everyHours) || everyHours > 8784) invalid('`backups.everyHours` must be above 0, up to a year.');
    if (!Number.isInteger(keep) || keep < 1 || keep > 900) invalid('`backups.keep` must be a whole number, 1 to 900.');
  }
  if (autoscale !== undefined) {
    checkKeys('`autoscale`', autoscale, ['maxVnodes', 'bytesPerVnode', 'framesPerSecond']);
    const { maxVnodes, ...limits } = limitsOf(autoscale);
    if (!Number.isInteger(maxVnodes) || maxVnodes < 1 || maxVnodes > MAX_VNODES) {
      invalid(`\`autoscale.maxVnodes\` must be a whole number from 1 to ${MAX_VNODES}.`);
    }
    for (const [name, limit] of Object.entries(limits)) {
      if (!isPositive(limit)) invalid(`\`autoscale.${name}\` must be a number above 0.`);
    }
  }
  if (placement !== undefined && typeof placement !== 'function') {
    invalid("`placement` must be a function, such as `() => ({ jurisdiction: 'eu' })`.");
  }
}

/** Strict, since a misspelt jurisdiction would put the space outside it for good. */
export function siteFor({ placement }: OperationsOptions, space: string, env: unknown): Site | undefined {
  const site = placement?.({ space, env: env as never });
  if (site === undefined || site === null) return undefined;
  checkKeys('What `placement` returns', site, ['jurisdiction', 'locationHint']);
  const { jurisdiction, locationHint } = site;
  if (jurisdiction !== undefined && !JURISDICTIONS.includes(jurisdiction)) {
    invalid(`\`placement\` must give as \`jurisdiction\` one of ${JURISDICTIONS.join(', ')}.`);
  }
  if (locationHint !== undefined && !HINTS.includes(locationHint)) {
    invalid(`\`placement\` must give as \`locationHint\` one of ${HINTS.join(', ')}.`);
  }
  return jurisdiction || locationHint ? { jurisdiction, locationHint } : undefined;
}

/** What a vnode is told of its own work, as it happens. None of it throws. */
export interface Meter {
  /** The vnode has a new ring, and may have gained documents with it. */
  placed(): void;
  /** A frame has come from a socket. */
  frame(): void;
  /** The frame concerns this document, group or topic. */
  touch(id: string): void;
  /** A request has read this document, or published to this topic. */
  request(id: string): void;
  /** A transaction has been committed. Call it before anything is awaited, so that an alarm commits with it. */
  changed(documents: readonly { readonly id: string }[], isFromFrame: boolean): void;
}

/** A vnode is over one of the limits of `autoscale`. */
export interface Strain {
  readonly cause: 'bytes' | 'frames';
  /** Bytes, or frames a second. */
  readonly amount: number;
  /** How the amount is spread over the partitions, in any unit. */
  readonly shares: readonly (readonly [partition: number, share: number])[];
}

/** From a vnode to its Ring. With nothing in it, it still makes the Ring look for a job that has stalled. */
export interface Report {
  readonly ring: RingVersion;
  readonly vnode: number;
  readonly hasChanged: boolean;
  readonly strain?: Strain | undefined;
}

/** Times are relative, because the two objects' clocks differ. */
export interface Advice {
  /** A backup will start no sooner than this, so changes until then need no report. */
  readonly coveredMs: number;
  /** No strain is to be reported for this long. */
  readonly calmMs: number;
  /** The strain has not been dealt with, and is to be looked at again after that time, even if nothing happens. */
  readonly lookAgain: boolean;
}
