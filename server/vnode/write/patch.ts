/** The `ops` of an HTTP PATCH, run as draft verbs. Only the verbs named here can be reached. */

import { fail, RingsyncError } from '../../../sdk/base/errors.ts';
import { checkLimit } from '../../../sdk/base/limits.ts';
import type { Edit } from '../../../sdk/crdt/edit.ts';
import { checkKey, expect, type Field } from '../../../sdk/crdt/field.ts';
import { failAt } from '../../../sdk/crdt/path.ts';
import type { ListDraft } from '../../../sdk/crdt/types/list.ts';
import { noSuchField } from '../../../sdk/crdt/types/struct.ts';
import { getKey, isRecord } from '../../../sdk/crdt/values.ts';
import { MAX_PATCH_OPS, MAX_PATCH_VISITS } from '../../core/limits.ts';

export interface PatchOp {
  readonly path: readonly string[];
  readonly op: string;
  readonly args: readonly unknown[];
}

type Arity = readonly [least: number, most: number];

const NONE: Arity = [0, 0];
const OPTIONAL: Arity = [0, 1];
const ONE: Arity = [1, 1];
const TWO: Arity = [2, 2];

const VERBS: Readonly<Record<string, Readonly<Record<string, Arity>>>> = {
  value: { set: ONE },
  multi: { set: ONE },
  once: { set: ONE },
  max: { raise: ONE },
  flag: { enable: NONE, disable: NONE },
  latch: { enable: NONE },
  counter: { increment: OPTIONAL, decrement: OPTIONAL, reset: NONE },
  bounded: { increment: OPTIONAL, decrement: OPTIONAL, transfer: TWO, release: ONE, claim: ONE, reclaim: ONE },
  set: { add: ONE, remove: ONE, clear: NONE },
  map: { remove: ONE, clear: NONE },
  list: { insert: [1, 2], push: OPTIONAL, move: TWO, remove: ONE },
  text: { insert: TWO, delete: TWO, splice: [2, 3], set: ONE },
  distinct: { add: ONE },
};

export function parsePatch(body: unknown): PatchOp[] {
  if (!isRecord(body) || !Array.isArray(body.ops) || body.ops.length === 0 || Object.keys(body).length > 1) {
    fail('invalid_value', 'A PATCH takes { "ops": [{ "path": ["votes"], "op": "increment", "args": [2] }, …] }.');
  }
  checkLimit('PATCH', body.ops.length, MAX_PATCH_OPS, 'ops');
  return body.ops.map((item: unknown, index) => {
    const { path, op, args = [], ...rest } = isRecord(item) ? item : ({} as Record<string, unknown>);
    const isPath = Array.isArray(path) && path.every((key) => typeof key === 'string');
    if (!isPath || typeof op !== 'string' || !Array.isArray(args) || Object.keys(rest).length > 0) {
      fail('invalid_value', `ops[${index}] takes "path" (an array of strings), "op" (a verb) and "args" (an array).`);
    }
    return { path, op, args };
  });
}

function locate(root: Field, edit: Edit, keys: readonly string[]): readonly [Field, string] {
  let [field, path] = [root, ''];
  for (const key of keys) {
    // Throws for an item that is not in the list, which `child` does not look at.
    if (field.kind === 'list') (field.draft(edit, path) as ListDraft<Field>).at(key);
    [field, path] = field.child?.(path, checkKey(path, key)) ?? noSuchField(path, key);
  }
  return [field, path];
}

function runVerb(field: Field, path: string, edit: Edit, { op, args }: PatchOp): void {
  const verbs = VERBS[field.kind] ?? {};
  const remedy = Object.keys(verbs).join(', ') || 'a path to one of its fields';
  const [least, most] =
    getKey(verbs, op) ??
    failAt(
      'invalid_value',
      path,
      `is a ${field.kind} and has no verb ${JSON.stringify(op.slice(0, 50))}. Use ${remedy}.`,
    );
  const count = least === most ? least : `${least} or ${most}`;
  expect(path, args.length >= least && args.length <= most, `${count} args for ${op}`);
  const draft = field.draft(edit, path) as object;
  Reflect.apply(Reflect.get(draft, op), draft, args);
}

/** `settle` is called after a claim, and gives the edit to go on in: here the vnode itself decides, at once. */
export function runPatch(root: Field, ops: readonly PatchOp[], first: Edit, settle: () => Edit): void {
  let edit = first;
  let visits = 0;
  for (const [index, op] of ops.entries()) {
    try {
      const [field, path] = locate(root, edit, op.path);
      // These verbs read their whole field.
      if (['list', 'bounded', 'text'].includes(field.kind)) visits += edit.entries.length;
      checkLimit("One PATCH's work", visits, MAX_PATCH_VISITS, 'entries visited');
      runVerb(field, path, edit, op);
      if (op.op === 'claim') edit = settle();
    } catch (error) {
      if (!(error instanceof RingsyncError)) throw error;
      fail(error.code, `ops[${index}]: ${error.message}`);
    }
  }
}
