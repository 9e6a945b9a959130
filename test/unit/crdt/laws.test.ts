/** One harness for every type. `SEED` and `RUNS` in the environment make it search further. */

import assert from 'node:assert/strict';
import * as fc from 'fast-check';
import { test } from 'vitest';
import { apply } from '../../../sdk/crdt/apply.ts';
import { EMPTY } from '../../../sdk/crdt/document.ts';
import { Edit } from '../../../sdk/crdt/edit.ts';
import { decodeDelta, decodeDoc, encodeDelta, encodeDoc } from '../../../sdk/crdt/encoding.ts';
import { revert } from '../../../sdk/crdt/field.ts';
import { merge } from '../../../sdk/crdt/merge.ts';
import { applyGuarded } from '../../../server/vnode/write/guard.ts';
import { histories, play } from './history.ts';
import { LEAVES, nestings, walk } from './shapes.ts';

const seed = Number(process.env.SEED ?? 1);
const runs = Number(process.env.RUNS ?? 15);
const mentions = (shape, pattern) => pattern.test(JSON.stringify(shape));

function mergeIsAJoin({ states, changes }, pick) {
  for (let round = 0; round < 4; round++) {
    const [x, y, z] = [pick(states), pick(states), pick(states)];
    const joined = merge(x.doc, y.doc);
    assert.deepEqual(joined, merge(y.doc, x.doc), 'commutative');
    assert.deepEqual(merge(joined, z.doc), merge(x.doc, merge(y.doc, z.doc)), 'associative');
    assert.deepEqual(merge(joined, joined), joined, 'idempotent');
    const deltas = changes.filter((change) => x.seen.has(change) || y.seen.has(change)).map((change) => change.delta);
    assert.deepEqual(deltas.reduce(apply, EMPTY), joined, 'agrees with apply');
  }
}

function concurrentDeltasCommute({ changes, ends }, pick) {
  const done = new Set();
  let doc = EMPTY;
  while (done.size < changes.length) {
    const next = pick(changes.filter((change) => !done.has(change) && change.past.isSubsetOf(done)));
    done.add(next);
    doc = apply(apply(doc, next.delta), pick([...done]).delta);
  }
  for (const end of ends) assert.deepEqual(doc, end);
}

function encodingRoundTrips({ changes, states }) {
  for (const { doc } of states) assert.deepEqual(decodeDoc(encodeDoc(doc)), doc);
  for (const { delta } of changes) {
    assert.deepEqual(encodeDelta(decodeDelta(encodeDelta(delta))), encodeDelta(delta));
  }
  const received = changes.map(({ delta }) => decodeDelta(encodeDelta(delta)));
  assert.deepEqual(received.reduce(apply, EMPTY), states.at(-1).doc);
}

/** No entry outlives the acts that the model has standing, and only counters leave marks. */
function nothingDeadIsKept({ states }, shape) {
  for (const { doc, acts } of states) {
    assert.ok(doc.entries.length <= acts.length && doc.clock.length <= 3);
    if (!mentions(shape, /counter|bounded/)) assert.deepEqual(doc.marks, []);
  }
}

/** A vnode refuses a verb only where concurrent ones compete: for a first write, or for rights that were removed. */
function guardAdmitsVerbs({ root, changes }, shape) {
  let doc = EMPTY;
  for (const { delta, before, after } of changes) {
    assert.deepEqual(applyGuarded(root, before, delta, false), after);
    try {
      applyGuarded(root, doc, delta, false);
    } catch (error) {
      const lostFirstWrite = /write-once/.test(error.message) && mentions(shape, /once/);
      if (!lostFirstWrite && !(error.code === 'insufficient_rights' && mentions(shape, /map|list/))) throw error;
    }
    doc = apply(doc, delta);
  }
}

/** Makes one more delta, and returns what the vnode's guard makes of it, or undefined if a type's promise forbids it. */
function rewrite({ root, token }, shape, doc, replica, change) {
  const edit = new Edit({ replica, stamp: 10 ** 6, token }, doc);
  try {
    change(edit);
  } catch (error) {
    const hasPromise = mentions(shape, /once|max|latch|bounded|distinct|never|forever|"growOnly":true/);
    if (hasPromise && /conflict|insufficient_rights/.test(error.code)) return undefined;
    if (mentions(shape, /distinct/) && /its present estimate/.test(error.message)) return undefined;
    throw error;
  }
  const finished = edit.finish();
  assert.deepEqual(applyGuarded(root, doc, decodeDelta(encodeDelta(finished.delta)), false), finished.doc);
  return finished.doc;
}

/** A key can stand for something that does not show, such as a ban, which neither a put nor an undo can bring back. */
function visible(shape, value) {
  const isBlank = (item) => !item || (typeof item === 'object' && Object.values(item).every(isBlank));
  if (!mentions(shape, /forever|list|distinct/)) return value;
  return walk(shape, value, (field, part) =>
    field.kind === 'map' ? Object.fromEntries(Object.entries(part).filter(([, item]) => !isBlank(item))) : part,
  );
}

/** The rights that a removal took from under a spend are a debt, which swallows what is added next. */
const mayHaveDebts = (shape) => mentions(shape, /bounded/) && mentions(shape, /map|list/);

function putReadsBack(history, shape, pick) {
  const { root, read, states } = history;
  for (const doc of [EMPTY, pick(states).doc, pick(states).doc]) {
    const field = read(pick(states).doc);
    const written = rewrite(history, shape, doc, 'a', (edit) => root.assign(edit, '', { field }));
    if (written && (doc === EMPTY || !mayHaveDebts(shape))) {
      assert.deepEqual(visible(shape, read(written)), visible(shape, field));
    }
  }
}

function undoReadsAsBefore(history, shape) {
  const { root, read, changes } = history;
  for (const { delta, before, after } of changes) {
    const undo = (edit) => revert(root, edit, '', before.entries, after.entries);
    const undone = rewrite(history, shape, after, delta.replica, undo);
    if (undone && !mayHaveDebts(shape)) assert.deepEqual(visible(shape, read(undone)), visible(shape, read(before)));
    // With everybody's changes on top, there is no one right answer, but the delta must still be a lawful one.
    rewrite(history, shape, history.ends[0], delta.replica, undo);
  }
}

function check(shapes, numRuns) {
  const property = fc.property(shapes, histories, fc.nat(), (shape, steps, salt) => {
    let state = salt;
    const pick = (options) => {
      state = (state * 48271 + 1) % 2147483647;
      return options[state % options.length];
    };
    const history = play(shape, steps);
    mergeIsAJoin(history, pick);
    concurrentDeltasCommute(history, pick);
    encodingRoundTrips(history);
    nothingDeadIsKept(history, shape);
    guardAdmitsVerbs(history, shape);
    putReadsBack(history, shape, pick);
    undoReadsAsBefore(history, shape);
    if (shape.kind === 'bounded') {
      // Reading clamps a debt, so add up the raw counters: nobody was ever allowed to overspend.
      for (const { doc, acts } of history.states) {
        const minted = acts.filter((act) => !act.to).reduce((all, act) => all + act.arg, 0);
        assert.ok(minted >= 0 && history.read(doc) === minted);
      }
    }
  });
  return fc.assert(property, { seed, numRuns });
}

for (const leaf of LEAVES) {
  const name = Object.entries(leaf).flat().slice(1).join(' ');
  test(`${name} obeys the laws and the model, alone and in each container`, async () => {
    await check(fc.constant(leaf), runs * 2);
    await check(fc.constant({ kind: 'map', item: leaf, growOnly: false }), runs);
    await check(fc.constant({ kind: 'list', item: leaf }), runs);
    await check(
      fc.constant({ kind: 'struct', fields: { x: leaf, y: { kind: 'map', item: leaf, growOnly: true } } }),
      runs,
    );
  });
}

test('random nestings obey the laws and the model', () => check(nestings, runs * 20));
