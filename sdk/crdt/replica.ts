import { fail } from '../base/errors.ts';
import { checkName } from '../base/limits.ts';
import { tokenSource } from '../base/random.ts';
import { applyInPlace, PUT } from './apply.ts';
import { covers, type Doc, EMPTY, stampOf } from './document.ts';
import { Edit, nextStamp } from './edit.ts';
import { decodeDelta, decodeDoc, encodeDelta, encodeDoc } from './encoding.ts';
import type { Fields } from './field.ts';
import { merge } from './merge.ts';
import { tamperTest } from './tamper.ts';
import { type StructDraft, type StructValue, struct } from './types/struct.ts';
import { verified } from './types/traits.ts';
import { conflicts } from './types/value.ts';
import { equal, fromAtom } from './values.ts';

export interface ReplicaOptions {
  /** Must differ from the id of every other replica that writes at the same time. Default: random. */
  readonly id?: string;
  /** Milliseconds. Default: `Date.now`. */
  readonly now?: () => number;
}

/** One document in memory, with no storage and no server. */
export interface Replica<F extends Fields> {
  readonly id: string;
  /** Frozen, and the same object until it reads differently. */
  readonly value: StructValue<F>;
  /** Returns the change as a delta. If `change` throws, nothing changes. */
  update(change: (draft: StructDraft<F>) => unknown): Uint8Array;
  /** Applies a delta. Deltas must come in causal order; a repeat does nothing. */
  apply(delta: Uint8Array): void;
  /** Joins a saved state, in any order and any number of times. */
  merge(state: Uint8Array): void;
  save(): Uint8Array;
  /** The values that lost a concurrent write to a `t.value`. */
  conflicts(field: (keyof F & string) | readonly string[]): unknown[];
}

const token = /* @__PURE__ */ tokenSource();

let tick = 0;
let callsInTick = 0;

/** `Date.now`, with the calls of one millisecond in order, so that within a process the later write wins. */
function wallClock(): number {
  const nowMs = Date.now();
  callsInTick = nowMs === tick ? Math.min(callsInTick + 1, 999) : 0;
  tick = nowMs;
  return nowMs + (callsInTick + 0.5) / 1000;
}

export function createReplica<F extends Fields>(fields: F, options: ReplicaOptions = {}): Replica<F> {
  const root = struct(fields);
  const id = checkName('Replica id', options.id ?? token(12));
  const now = options.now ?? wallClock;
  const opening = {};
  let doc = EMPTY;
  let cache: { doc: Doc; value: StructValue<F>; wasChanged: (() => boolean) | undefined } | undefined;
  return {
    id,
    get value() {
      if (cache?.wasChanged?.()) cache = undefined;
      if (cache?.doc !== doc) {
        const value = root.read(doc.entries, '');
        cache = cache && equal(cache.value, value) ? { ...cache, doc } : { doc, value, wasChanged: tamperTest(value) };
      }
      return cache.value;
    },
    update(change) {
      const base = doc;
      const stamp = nextStamp(now(), stampOf(doc.clock, id));
      const edit = new Edit({ replica: id, stamp, token, alone: true, opening }, doc);
      verified(root, edit, () => edit.perform(change, root.draft(edit, '')));
      const result = edit.finish();
      if (doc !== base) fail('conflict', 'The replica changed inside its own update. Use the draft you were given.');
      doc = result.doc;
      return encodeDelta(result.delta);
    },
    apply(bytes) {
      const delta = decodeDelta(bytes);
      if (!covers(doc, delta.seen)) {
        fail(
          'conflict',
          'The delta builds on changes that this replica lacks. Apply those first, or merge a saved state.',
        );
      }
      // Opening each value now refuses a damaged one before it can spoil every later read.
      for (const op of delta.ops) if (op.kind === PUT) fromAtom(op.value);
      doc = applyInPlace(doc, delta);
    },
    merge(bytes) {
      const other = decodeDoc(bytes);
      for (const item of other.entries) fromAtom(item.value);
      doc = merge(doc, other);
    },
    save: () => encodeDoc(doc),
    conflicts: (field) => conflicts(root, doc.entries, field),
  };
}
