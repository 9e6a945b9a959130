/**
 * Holds a delta to the schema and to each type's promise, against a client that skips the SDK. It admits exactly
 * the operations that the types' verbs make. It lives here, not with the types, to stay out of the client's bundle.
 */

import { generateKeyBetween } from 'fractional-indexing';
import { asError, fail } from '../../../sdk/base/errors.ts';
import { ADD, CLEAR, counterAt, type Delta, type Op, PUT, Workspace } from '../../../sdk/crdt/apply.ts';
import { type Atom, covers, type Doc, type Entries, exists, find, has } from '../../../sdk/crdt/document.ts';
import { breaks, type Field, type Fields } from '../../../sdk/crdt/field.ts';
import { COUNTER, describe, EXISTS, failAt, keyAt, segment } from '../../../sdk/crdt/path.ts';
import { CLAIMED, holdings, MINTED, RECLAIMED, RELEASED, TRANSFERRED } from '../../../sdk/crdt/types/bounded.ts';
import { type CounterField, sum } from '../../../sdk/crdt/types/counter.ts';
import { MAX_RANK, REGISTERS } from '../../../sdk/crdt/types/distinct.ts';
import { CONTENT, ITEM_ID, POSITION, PRESENT } from '../../../sdk/crdt/types/list.ts';
import type { MapField } from '../../../sdk/crdt/types/map.ts';
import { greatest } from '../../../sdk/crdt/types/max.ts';
import { BEATEN } from '../../../sdk/crdt/types/migrated.ts';
import { BANNED, type Element, elementKey, elementOf, type SetField } from '../../../sdk/crdt/types/set.ts';
import { noSuchField, type StructField } from '../../../sdk/crdt/types/struct.ts';
import { traitsOf } from '../../../sdk/crdt/types/traits.ts';
import { type ValueField, validate } from '../../../sdk/crdt/types/value.ts';
import { equal, fromAtom, toAtom } from '../../../sdk/crdt/values.ts';
import { admitText } from './text-guard.ts';

interface Step {
  readonly op: Op;
  readonly isAdmin: boolean;
  /** The entries just before the operation. */
  readonly entries: Entries;
  /** Checks to make just after it. */
  readonly afterwards: ((entries: Entries) => void)[];
}

/** Says whether a verb of the field at `path` could have made the operation; throws where it can say more. */
type Admit = (field: Field, path: string, step: Step) => boolean;

/** The key under `path` that the operation goes through and that key's path, if it is spelled as the SDK would. */
function descend(path: string, op: Op): readonly [key: string, path: string | undefined] {
  const key = keyAt(op.path, path.length);
  return key !== undefined && op.path.startsWith(path + segment(key)) ? [key, path + segment(key)] : ['', undefined];
}

const clears = (op: Op, path: string): boolean => op.kind === CLEAR && op.path === path;
const puts = (op: Op, path: string | undefined): op is Op & { kind: typeof PUT } => op.kind === PUT && op.path === path;
const marks = (op: Op, path: string): boolean => puts(op, path) && op.value === true;

/** Opens a value, having checked that it is canonical and within the limits. */
export function openAtom(atom: Atom, path: string, limitBytes?: number): unknown {
  const value = fromAtom(atom);
  return equal(toAtom(value, path, limitBytes), atom) ? value : failAt('invalid_value', path, 'is not canonical.');
}

function admitMaximum(path: string, { op, entries }: Step, isValid: (value: number) => boolean): boolean {
  const [key, at] = descend(path, op);
  if (!at || `${Number(key)}` !== key || !isValid(Number(key))) return false;
  if (clears(op, at)) return Number(key) < greatest(entries, path) || breaks(path, 'a maximum and cannot fall');
  return marks(op, at);
}

function isPosition(value: Atom): boolean {
  try {
    return typeof value === 'string' && /^[0-9A-Za-z]+$/.test(value) && !!generateKeyBetween(value, null);
  } catch {
    return false;
  }
}

const isNames = (value: unknown): boolean => Array.isArray(value) && value.every((name) => typeof name === 'string');

const ADMIT: Readonly<Record<string, Admit>> = {
  value(field, path, { op }) {
    if (traitsOf(field).sources && puts(op, path + BEATEN)) return isNames(openAtom(op.value, path));
    if (!puts(op, path)) return clears(op, path);
    const value = openAtom(op.value, path);
    const { validator } = field as ValueField<unknown>;
    if (validator && !equal(value, field.read([], path))) validate(validator, path, value);
    return true;
  },
  multi(_, path, { op }) {
    if (!puts(op, descend(path, op)[1])) return clears(op, path);
    openAtom(op.value, path);
    return true;
  },
  once(_, path, { op, entries }) {
    if (has(entries, path)) breaks(path, 'write-once');
    if (!puts(op, descend(path, op)[1])) return false;
    openAtom(op.value, path);
    return true;
  },
  max: (_, path, step) => admitMaximum(path, step, (value) => value >= 0 && value < Infinity),
  flag: (_, path, { op }) => puts(op, path) && typeof op.value === 'boolean',
  latch: (_, path, { op }) => marks(op, path) || breaks(path, 'true for good'),
  counter(field, path, { op, afterwards }) {
    if ((field as CounterField).growOnly && (op.kind !== ADD || op.value < 0)) breaks(path, 'grow-only');
    afterwards.push((entries) => checkSafe(path, sum(entries, path)));
    return op.path === path && op.kind !== PUT;
  },
  bounded(field, path, { op, entries, afterwards, isAdmin }) {
    const [kind, at] = descend(path, op);
    if (!at || op.kind !== ADD || (kind !== MINTED && op.value < 0)) return false;
    if (kind === RECLAIMED && !isAdmin) {
      failAt('forbidden', path, 'lets only an admin reclaim rights.');
    }
    const before = holdings(entries, path);
    afterwards.push((after) => {
      checkSafe(path, field.read(after, path));
      for (const [holder, held] of holdings(after, path)) {
        if (held < Math.min(before.get(holder) ?? 0, 0)) {
          failAt('insufficient_rights', path, `has too few rights ${holder ? 'on this replica' : 'in its pool'}.`);
        }
      }
    });
    if (kind !== TRANSFERRED && kind !== RECLAIMED) return [MINTED, RELEASED, CLAIMED].includes(kind) && op.path === at;
    const [other, end] = descend(at, op);
    return !!other && op.path === end;
  },
  set(field, path, { op }) {
    const { remove } = field as SetField<Element>;
    if (op.kind === CLEAR && remove !== 'observed') breaks(path, remove === 'never' ? 'grow-only' : 'two-phase');
    const [key, at] = descend(path, op);
    if (!at) return clears(op, path);
    if (elementKey(path, elementOf(key)) !== key) return false;
    return clears(op, at) || marks(op, at) || (remove === 'forever' && marks(op, at + BANNED));
  },
  distinct(_, path, step) {
    const [key, at] = descend(path, step.op);
    if (!at || !/^(0|[1-9]\d*)$/.test(key) || Number(key) >= REGISTERS) return false;
    return admitMaximum(at, step, (rank) => Number.isInteger(rank) && rank >= 1 && rank <= MAX_RANK);
  },
  text: (_, path, { op, entries }) => admitText(path, op, entries),
  map(field, path, step) {
    const { item, growOnly } = field as MapField<Field>;
    const [, at] = descend(path, step.op);
    if (!clears(step.op, at ?? path)) return !!at && admit(item, at, step);
    // Emptying a set or resetting a counter makes the same operation as removing its key.
    return (
      !growOnly ||
      (!!at && item.kind !== 'value' && item.kind !== 'text' && admit(item, at, step)) ||
      breaks(path, 'grow-only')
    );
  },
  struct(field, path, step) {
    const [key, at] = descend(path, step.op);
    if (!at) return false;
    const [member, stored] = field.child?.(path, key) ?? noSuchField(path, key);
    // Nothing would ever read what is stored under a renamed field's new name.
    return stored === at && admit(member, at, step);
  },
  list(field, path, step) {
    const { op } = step;
    const [id, at] = descend(path, op);
    if (!at || !ITEM_ID.test(id)) return false;
    if (op.path.startsWith(at + CONTENT)) return admit((field as Field & { item: Field }).item, at + CONTENT, step);
    return clears(op, at) || marks(op, at + PRESENT) || (puts(op, at + POSITION) && isPosition(op.value));
  },
};

function admit(field: Field, path: string, step: Step): boolean {
  return ADMIT[field.kind]?.(field, path, step) ?? false;
}

function checkSafe(path: string, total: unknown): void {
  if (!Number.isSafeInteger(total)) failAt('invalid_value', path, 'would leave the range of safe integers.');
}

function isGrowOnly(field: Field, path: string, counterPath: string): boolean {
  const key = keyAt(counterPath, path.length);
  const child = key === undefined ? undefined : field.child?.(path, key);
  if (child) return isGrowOnly(...child, counterPath);
  return field.kind === 'bounded' ? key !== MINTED : field.kind === 'counter' && (field as CounterField).growOnly;
}

function unseen(): never {
  return fail('forbidden', 'The write claims to have seen changes that this document never had.');
}

/** A clear may move others' counter marks only to points that exist. */
function checkObserved(root: Field, doc: Doc, replica: string, op: Op & { kind: typeof CLEAR }): void {
  for (const saw of op.value) {
    const { replica: owner, stamp } = saw.dot;
    const counter = counterAt(doc, saw.path, owner);
    if (!counter || owner === replica || !saw.path.startsWith(op.path) || stamp > counter.dot.stamp) unseen();
    if (stamp === counter.dot.stamp && saw.value !== counter.value) unseen();
    if (!counter.cleared || stamp <= counter.cleared.stamp) continue;
    // Of an earlier total nothing is kept, so only its bounds can be checked.
    const left = (counter.value as number) - (saw.value as number);
    checkSafe(op.path, left);
    if ((left < 0 || (saw.value as number) < counter.cleared.total) && isGrowOnly(root, '', saw.path)) unseen();
  }
}

/** `apply`, for a delta that nobody has vouched for and that the clock does not cover. */
export function applyGuarded(root: StructField<Fields>, doc: Doc, delta: Delta, isAdmin: boolean): Doc {
  const next = applyAdmitted(root, doc, delta, isAdmin);
  traitsOf(root).verify?.(root, { before: doc.entries, after: next.entries, existed: exists(doc), ops: delta.ops });
  return next;
}

/** Judges each operation, and not whether the result has its required fields: for a part of a document. */
export function applyAdmitted(root: StructField<Fields>, doc: Doc, delta: Delta, isAdmin: boolean): Doc {
  const { replica, seen, ops } = delta;
  if (!covers(doc, seen) || seen.some((dot) => dot.replica === replica)) unseen();
  const workspace = new Workspace(doc, delta);
  for (const op of ops) {
    const step: Step = { op, isAdmin, entries: workspace.entries, afterwards: [] };
    try {
      // A delete stands alone, so that the rules get to see it.
      const admitted = op.path ? marks(op, EXISTS) || admit(root, '', step) : ops.length === 1;
      if (!admitted) failAt('invalid_value', op.path, "does not take this operation. Compare the server's schema.");
    } catch (error) {
      throw asError(error, 'invalid_value', `${describe(op.path)} could not be checked`);
    }
    if (op.kind === CLEAR) checkObserved(root, doc, replica, op);
    workspace.run(op, seen);
    if (op.kind === ADD) checkSafe(op.path, find(workspace.entries, op.path + COUNTER, replica)?.value);
    for (const check of step.afterwards) check(workspace.entries);
  }
  return workspace.finish();
}
