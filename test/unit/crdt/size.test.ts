import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { createReplica, t } from '../../../sdk/crdt/index.ts';

/** As long as a device's id, and a clock that moves a second with each change. */
function replicaOf(field, name = 'a') {
  let nowMs = 1_800_000_000_000;
  const replica = createReplica({ field }, { id: name.repeat(12), now: () => (nowMs += 1000) });
  return { replica, change: (verb, n) => replica.update((doc) => verb(doc.field, n)) };
}

const last = (list) => list.value.at(-1).id;

const CHURN = {
  value: [t.value(0), (value, n) => value.set(n % 100)],
  multi: [t.multi(), (multi, n) => multi.set(n % 100)],
  max: [t.max(), (max, n) => max.raise(n)],
  flag: [t.flag(), (flag, n) => (n % 2 ? flag.enable() : flag.disable())],
  latch: [t.latch(), (latch) => latch.enable()],
  counter: [t.counter(), (counter, n) => (n % 7 ? counter.increment() : counter.reset())],
  bounded: [t.bounded(), (seats) => [seats.increment(2), seats.decrement(), seats.release(1)]],
  distinct: [t.distinct(), (seen, n) => seen.add(n % 5)],
  'set with ever new elements': [t.set(), (set, n) => [set.add(n), set.remove(n - 1)]],
  'map with ever new keys': [t.map(t.once()), (map, n) => [map.at(`${n}`).set(1), map.remove(`${n - 1}`)]],
  'list as a queue': [t.list(t.value(0)), (list, n) => [list.insert(0, 1), n > 2 && list.remove(last(list))]],
  'list whose last item moves to the top': [
    t.list(t.value(0)),
    (list, n) => (n < 3 ? list.push(1) : list.move(last(list), 0)),
  ],
};

test.each(Object.keys(CHURN))('a %s is no larger after 1,000 edits by two writers than after 50', (name) => {
  const [field, verb] = CHURN[name];
  const writers = [replicaOf(field, 'a'), replicaOf(field, 'b')];
  const sizes = [];
  for (let n = 0; n < 1000; n++) {
    writers[1 - (n % 2)].replica.apply(writers[n % 2].change(verb, n));
    if (n === 49 || n === 999) sizes.push(writers[0].replica.save().length);
  }
  // Only the numbers get longer.
  expect(sizes[1]).toBeLessThan(sizes[0] + 16);
});

test('a removed counter leaves a mark without its key', () => {
  const { replica, change } = replicaOf(t.map(t.counter()));
  change((map) => map.at('a private key'.repeat(20)).increment());
  change((map) => map.clear());
  expect(Buffer.from(replica.save()).includes('private')).toBe(false);
  expect(replica.save().length).toBeLessThan(64);
});

const key = (n) => `key-${`${n}`.padStart(4, '0')}`;

const COSTS = [
  ['`value`, 8 characters', t.value(''), (value, n) => value.set(key(n))],
  ['`multi`, 8 characters', t.multi(), (multi, n) => multi.set(key(n))],
  ['`once`, 8 characters', t.once(), (once, n) => once.value ?? once.set(key(n))],
  ['`max`', t.max(), (max, n) => max.raise(n)],
  ['`flag` or `latch`', t.flag(), (flag) => flag.enable()],
  ['`counter`', t.counter(), (counter) => counter.increment()],
  ['`bounded`', t.bounded(), (seats) => seats.increment()],
  ['`set`, a new element each time', t.set(), (set, n) => set.add(key(n))],
  ['`set`, added and then removed', t.set(), (set, n) => (n % 2 ? set.remove(key(n - 1)) : set.add(key(n)))],
  ['`map` of counters, a new key each time', t.map(t.counter()), (map, n) => map.at(key(n)).increment()],
  [
    '`map` of counters, added and then removed',
    t.map(t.counter()),
    (map, n) => (n % 2 ? map.remove(key(n - 1)) : map.at(key(n)).increment()),
  ],
  ['`list` of values, a new item each time', t.list(t.value('')), (list, n) => list.push(key(n))],
  ['`distinct`, a new element each time', t.distinct(), (seen, n) => seen.add(key(n))],
];

test('the costs in the manual are the measured ones', () => {
  const rows = COSTS.map(([name, field, verb]) => {
    const { replica, change } = replicaOf(field);
    const sizes = [change(verb, 0).length, replica.save().length];
    for (let n = 1; n < 1000; n++) change(verb, n);
    return `| ${[name, ...[...sizes, replica.save().length].map((size) => size.toLocaleString('en'))].join(' | ')} |`;
  });
  const manual = readFileSync('docs/data-types.md', 'utf8').replaceAll(/ +/g, ' ');
  expect(rows.filter((row) => !manual.includes(row))).toEqual([]);
});
