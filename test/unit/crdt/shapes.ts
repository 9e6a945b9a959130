/** Field types as plain data, and random verbs on them that are performed on a draft and noted for the model. */

import assert from 'node:assert/strict';
import * as fc from 'fast-check';
import { t } from '../../../sdk/crdt/index.ts';
import { expected, isUnder, rightsOf } from './model.ts';

export const LEAVES = [
  ...['value', 'multi', 'once', 'max', 'latch', 'bounded', 'distinct'].map((kind) => ({ kind })),
  ...['enable', 'disable'].map((wins) => ({ kind: 'flag', wins })),
  ...[false, true].map((growOnly) => ({ kind: 'counter', growOnly })),
  ...['observed', 'never', 'forever'].map((remove) => ({ kind: 'set', remove })),
];

export const nestings = fc.letrec((tie) => {
  const item = fc.oneof({ maxDepth: 2 }, fc.constantFrom(...LEAVES), tie('container'));
  const container = fc.oneof(
    fc.record({ kind: fc.constant('map'), item, growOnly: fc.constantFrom(false, false, true) }),
    fc.record({ kind: fc.constant('list'), item }),
    fc.record({ kind: fc.constant('struct'), fields: fc.record({ x: item, y: item }) }),
  );
  return { container };
}).container;

export function fieldOf(shape) {
  if (shape.kind === 'value') return t.value('default');
  if (shape.item) return t[shape.kind](fieldOf(shape.item), shape);
  if (shape.fields) return t.struct({ x: fieldOf(shape.fields.x), y: fieldOf(shape.fields.y) });
  return t[shape.kind](shape);
}

/** Rebuilds a value as it reads, passing each map and list in it through `visit`, innermost first. */
export function walk(shape, value, visit, keys = []) {
  const inner = (field, item, ...more) => walk(field, item, visit, [...keys, ...more]);
  if (shape.kind === 'list') {
    const items = value.map((item) => ({ id: item.id, value: inner(shape.item, item.value, item.id, 'value') }));
    return visit(shape, items, keys);
  }
  if (!shape.item && !shape.fields) return value;
  const entries = Object.entries(value).map(([key, item]) => [key, inner(shape.item ?? shape.fields[key], item, key)]);
  return visit(shape, Object.fromEntries(entries), keys);
}

const KEYS = ['k', 'k', '', '__proto__', 'k\0', '+'];
const VALUES = ['text', 7, null, { deep: [1, new Date(5)] }];
const ELEMENTS = ['x', '', '2', 2, 10];

/** `world` has `pick(options)`, `replica`, `acts()` that stand at the author, `atStart` and `note(act)`. */
export function perform(shape, draft, keys, world) {
  const { pick, replica } = world;
  const note = (act) => world.note({ keys, ...act });
  const here = () => world.acts().filter((act) => isUnder(act, keys));
  const read = () => expected(shape, here(), keys);
  const all = (act) => isUnder(act, keys);
  const under = (key) => (act) => isUnder(act, [...keys, key]);
  /** Either the model foresees a refusal, or the verb works. */
  const attempt = (code, call, ...acts) => {
    if (code) assert.throws(call, { code });
    else {
      call();
      acts.forEach(note);
    }
  };
  switch (shape.kind) {
    case 'value':
    case 'multi':
    case 'once': {
      const arg = pick(VALUES);
      const refused = shape.kind === 'once' && here().length > 0;
      return attempt(refused && 'conflict', () => draft.set(arg), { verb: 'set', arg, cancels: all });
    }
    case 'max': {
      const arg = pick([-1, 0, 2.5, 9, 10]);
      return attempt(false, () => draft.raise(arg), arg < read() ? {} : { verb: 'raise', arg, cancels: all });
    }
    case 'flag':
    case 'latch': {
      const arg = shape.kind === 'latch' || pick([true, false]);
      return attempt(false, () => (arg ? draft.enable() : draft.disable()), { verb: 'set', arg, cancels: all });
    }
    case 'counter': {
      const arg = pick([1, 5, 0, -3, 'reset']);
      const code = shape.growOnly && !(arg >= 0) && 'conflict';
      if (arg === 'reset') return attempt(code, () => draft.reset(), { cancels: all });
      return attempt(code, () => (arg < 0 ? draft.decrement(-arg) : draft.increment(arg)), { verb: 'add', arg });
    }
    case 'bounded': {
      const [verb, arg] = [pick(['increment', 'decrement', 'decrement', 'transfer', 'release']), pick([1, 2, 3])];
      assert.equal(draft.rights, rightsOf(here(), replica));
      const code = verb !== 'increment' && arg > draft.rights && 'insufficient_rights';
      const to = verb === 'transfer' ? pick(['a', 'b', 'c']) : verb === 'release' && 'pool';
      const call = () => (verb === 'transfer' ? draft.transfer(to, arg) : draft[verb](arg));
      return attempt(code, call, { verb, to, arg: verb === 'decrement' ? -arg : arg });
    }
    case 'distinct': {
      const arg = pick(ELEMENTS);
      return attempt(false, () => draft.add(arg), { verb: 'add', arg });
    }
    case 'set': {
      const [verb, arg] = [pick(['add', 'add', 'add', 'remove', 'remove', 'clear']), pick(ELEMENTS)];
      const call = () => draft[verb](arg);
      const isBanned = here().some((act) => act.verb === 'ban' && act.arg === arg);
      if (verb === 'add') return attempt(isBanned && 'conflict', call, { verb, arg });
      const removed = verb === 'clear' ? read() : [arg];
      if (shape.remove === 'forever') return attempt(false, call, ...removed.map((arg) => ({ verb: 'ban', arg })));
      const cancels = (act) => all(act) && removed.includes(act.arg);
      return attempt(shape.remove === 'never' && 'conflict', call, { cancels });
    }
    case 'struct': {
      const name = pick(['x', 'y']);
      return perform(shape.fields[name], draft[name], [...keys, name], world);
    }
    case 'map': {
      const [verb, key] = [pick(['at', 'at', 'at', 'at', 'at', 'at', 'remove', 'remove', 'clear']), pick(KEYS)];
      if (verb === 'at') return perform(shape.item, draft.at(key), [...keys, key], world);
      const cancels = verb === 'clear' ? all : under(key);
      return attempt(shape.growOnly && 'conflict', () => draft[verb](key), { cancels });
    }
    case 'list': {
      const order = () => draft.value.map((item) => item.id);
      const ids = order();
      const verb = ids.length > 0 ? pick(['insert', 'at', 'at', 'at', 'move', 'remove']) : 'insert';
      let id = verb === 'insert' ? undefined : pick(ids);
      if (verb === 'at') return perform(shape.item, draft.at(id), [...keys, id, 'value'], world);
      const others = ids.filter((other) => other !== id);
      const index = pick([...others.keys(), others.length]);
      if (verb === 'insert') id = draft.insert(index);
      else draft[verb](id, index);
      assert.deepEqual(order(), verb === 'remove' ? others : others.toSpliced(index, 0, id));
      const item = [...keys, id];
      const isPlacement = (act) => act.verb === 'place' && act.keys.length === item.length && under(id)(act);
      if (verb === 'insert') note({ keys: item, verb });
      note(verb === 'remove' ? { cancels: under(id) } : { keys: item, verb: 'place', cancels: isPlacement });
      if (verb === 'move') return;
      // An insert or remove also sweeps up what concurrent edits left under items that had gone before this change.
      const kept = [...expected(shape, world.atStart, keys), ...read()].map((other) => other.id);
      return note({ cancels: (act) => all(act) && !kept.includes(act.keys[keys.length]) });
    }
  }
}
