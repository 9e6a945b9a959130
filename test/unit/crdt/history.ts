/** Three replicas with unrelated clocks that edit one document, and exchange deltas and whole states. */

import assert from 'node:assert/strict';
import * as fc from 'fast-check';
import { hash32 } from '../../../sdk/base/hash.ts';
import { tokenSource } from '../../../sdk/base/random.ts';
import { apply } from '../../../sdk/crdt/apply.ts';
import { EMPTY, stampOf } from '../../../sdk/crdt/document.ts';
import { Edit, nextStamp } from '../../../sdk/crdt/edit.ts';
import { t } from '../../../sdk/crdt/index.ts';
import { merge } from '../../../sdk/crdt/merge.ts';
import { expected, placementOf, standing } from './model.ts';
import { fieldOf, perform, walk } from './shapes.ts';

const replicaId = fc.constantFrom('a', 'b', 'c');
const choices = fc.array(fc.nat(719), { minLength: 10, maxLength: 10 });
const edits = fc.record({ at: replicaId, now: fc.nat(3), verbs: fc.array(choices, { minLength: 1, maxLength: 3 }) });
const exchanges = fc.record({ at: replicaId, from: replicaId, by: fc.constantFrom('merge', 'apply') });

export const histories = fc.array(fc.oneof({ arbitrary: edits, weight: 3 }, { arbitrary: exchanges, weight: 2 }), {
  minLength: 4,
  maxLength: 30,
  size: 'max',
});

/** Plays the steps, and after each one holds the replica's reading against the model's. */
export function play(shape, steps) {
  const root = t.struct({ field: fieldOf(shape) });
  const read = (doc) => root.read(doc.entries, '').field;
  const replicas = Object.fromEntries(
    ['a', 'b', 'c'].map((id) => [id, { doc: EMPTY, acts: new Set(), seen: new Set() }]),
  );
  /** In a causal order. */
  const changes = [];
  const precedes = new Map();
  let drawn = 0;
  const token = tokenSource((bytes) => bytes.set(bytes.map(() => hash32(`${drawn++}`))));

  function write(replica, { at, now, verbs }) {
    const before = replica.doc;
    const stamp = nextStamp(now, stampOf(before.clock, at));
    const edit = new Edit({ replica: at, stamp, token }, before);
    const atStart = standing(replica.acts);
    const note = (act) => replica.acts.add({ ...act, replica: at, stamp, past: new Set(replica.acts) });
    for (const numbers of verbs) {
      let next = 0;
      const pick = (options) => options[numbers[next++ % numbers.length] % options.length];
      const world = { pick, replica: at, note, atStart, acts: () => standing(replica.acts) };
      perform(shape, root.draft(edit, '').field, [], world);
    }
    const { delta, doc } = edit.finish();
    const change = { delta, before, after: doc, past: new Set(replica.seen) };
    changes.push(change);
    replica.seen.add(change);
    replica.doc = doc;
  }

  function exchange(replica, other, by) {
    const deltas = changes.filter((change) => other.seen.has(change)).map((change) => change.delta);
    replica.doc = by === 'merge' ? merge(replica.doc, other.doc) : deltas.reduce(apply, replica.doc);
    replica.acts = replica.acts.union(other.acts);
    replica.seen = replica.seen.union(other.seen);
  }

  /** Two items stand in one order on every replica and at all times, until one of them is moved. */
  function checkOrder(acts, items, keys) {
    const placements = items.map(({ id }) => placementOf(acts, [...keys, id]));
    for (const [index, first] of placements.entries()) {
      const later = placements.slice(index + 1);
      assert.ok(!later.some((second) => precedes.get(second)?.has(first)), 'two items changed places unmoved');
      precedes.set(first, new Set([...(precedes.get(first) ?? []), ...later]));
    }
    return items.toSorted((a, b) => (a.id < b.id ? -1 : 1));
  }

  // Last of all, everybody learns everything.
  const ending = ['ab', 'ac', 'ba', 'ca'].map(([at, from]) => ({ at, from, by: at === 'b' ? 'apply' : 'merge' }));
  const states = [];
  for (const step of [...steps, ...ending]) {
    const replica = replicas[step.at];
    if (step.verbs) write(replica, step);
    else exchange(replica, replicas[step.from], step.by);
    const acts = standing(replica.acts);
    const sortLists = (field, value, keys) => (field.kind === 'list' ? checkOrder(acts, value, keys) : value);
    assert.deepEqual(walk(shape, read(replica.doc), sortLists), expected(shape, acts));
    states.push({ doc: replica.doc, seen: new Set(replica.seen), acts });
  }
  return { root, read, token, changes, states, ends: Object.values(replicas).map((replica) => replica.doc) };
}
