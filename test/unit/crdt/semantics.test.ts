/** Who wins, case by case. The sets, flags, counters and maps go through the situations that riak_dt and Lasp test. */

import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { createReplica, t } from '../../../sdk/crdt/index.ts';

/** Replicas a, b and c of one field. Each has its own clock, which stands still. */
function trio(field, clocksMs = [1, 2, 3]) {
  return ['a', 'b', 'c'].map((id, index) => {
    const replica = createReplica({ field }, { id, now: () => clocksMs[index] });
    return {
      replica,
      read: () => replica.value.field,
      do: (change) => replica.update((doc) => change(doc.field)),
      take(...others) {
        for (const other of others) replica.merge(other.replica.save());
        return replica.value.field;
      },
    };
  });
}

const refusal = (code) => expect.objectContaining({ name: 'RingsyncError', code });

describe('registers', () => {
  test('the latest of concurrent values wins, and the others are conflicts until a write that saw them', () => {
    const [a, b, c] = trio(t.value(''));
    for (const [index, replica] of [a, b, c].entries()) replica.do((value) => value.set(`v${index}`));
    expect(a.take(b, c)).toBe('v2');
    expect(a.replica.conflicts('field')).toEqual(['v1', 'v0']);
    a.do((value) => value.set('settled, by the slowest clock'));
    expect(c.take(a)).toBe('settled, by the slowest clock');
    expect(c.replica.conflicts('field')).toEqual([]);
  });

  test('within one process and one millisecond, the later write wins', () => {
    vi.setSystemTime(1_800_000_000_000);
    onTestFinished(() => vi.useRealTimers());
    const [a, z] = ['a', 'z'].map((id) => createReplica({ name: t.value('') }, { id }));
    for (const name of ['first', 'second']) z.update((doc) => doc.name.set(name));
    a.update((doc) => doc.name.set('third'));
    z.merge(a.save());
    expect(z.value.name).toBe('third');
  });

  test('a multi keeps the sibling that a write did not see, and equal siblings read as one', () => {
    const [a, b, c] = trio(t.multi());
    a.do((multi) => multi.set({ n: 1 }));
    b.do((multi) => multi.set({ n: 2 }));
    c.do((multi) => multi.set({ n: 2 }));
    expect(b.take(a)).toEqual([{ n: 2 }, { n: 1 }]);
    b.do((multi) => multi.set({ n: 3 }));
    expect(a.take(b, c)).toEqual([{ n: 2 }, { n: 3 }]);
  });

  test('more than ten siblings that are written back keep their order', () => {
    const [a] = trio(t.list(t.multi()));
    const siblings = [...Array(12).keys()];
    a.do((list) => list.push(siblings));
    expect(a.read()[0].value).toEqual(siblings);
  });

  test('a once refuses a second write, and the earliest of concurrent ones wins', () => {
    const [a, b] = trio(t.once(), [9, 2]);
    a.do((once) => once.set('late'));
    b.do((once) => once.set(null));
    expect(() => a.do((once) => once.set('again'))).toThrow(refusal('conflict'));
    expect([a.take(b), b.take(a)]).toEqual([null, null]);
  });
});

describe('flags', () => {
  test('a disable undoes only the enables that it saw', () => {
    const [a, b, c] = trio(t.flag());
    a.do((flag) => flag.enable());
    b.do((flag) => flag.enable());
    c.take(a);
    c.do((flag) => flag.disable());
    expect(a.take(c)).toBe(false);
    expect(a.take(b)).toBe(true);
  });

  test('two replicas that each enable and disable end disabled, whatever old state comes by', () => {
    const [a, b, c] = trio(t.flag());
    for (const replica of [a, b]) replica.do((flag) => flag.enable());
    c.take(a, b);
    for (const replica of [a, b]) replica.do((flag) => flag.disable());
    expect(a.take(c, b, c)).toBe(false);
  });

  test('where disable wins, only an enable that saw it turns the flag on', () => {
    const [a, b] = trio(t.flag({ wins: 'disable' }));
    a.do((flag) => flag.disable());
    b.do((flag) => flag.enable());
    expect(b.take(a)).toBe(false);
    b.do((flag) => flag.enable());
    expect(a.take(b)).toBe(true);
  });
});

describe('sets', () => {
  test('an element is gone once each of its adders has removed it, though a third replica still holds both adds', () => {
    const [a, b, c] = trio(t.set());
    for (const replica of [a, b]) replica.do((set) => set.add('x'));
    c.take(a, b);
    for (const replica of [a, b]) replica.do((set) => set.remove('x'));
    expect(c.take(a)).toEqual(['x']);
    expect(c.take(b)).toEqual([]);
  });

  test('adding an element again protects it from a concurrent remove and a concurrent clear', () => {
    const [a, b, c] = trio(t.set());
    a.do((set) => ['x', 'y'].map((element) => set.add(element)));
    for (const replica of [b, c]) replica.take(a);
    a.do((set) => set.add('x'));
    b.do((set) => set.remove('x'));
    c.do((set) => set.clear());
    expect(b.take(a, c)).toEqual(['x']);
  });

  test('the verbs of one change count in their order', () => {
    const [a, b] = trio(t.set());
    b.replica.apply(a.do((set) => [set.add(1), set.remove(1), set.remove(2), set.add(2)]));
    expect([a.read(), b.read()]).toEqual([[2], [2]]);
  });

  test('an element removed for ever beats a concurrent add and cannot return', () => {
    const [a, b] = trio(t.set({ remove: 'forever' }));
    a.do((set) => [set.add('x'), set.remove('x')]);
    b.do((set) => set.add('x'));
    expect(b.take(a)).toEqual([]);
    expect(() => b.do((set) => set.add('x'))).toThrow(refusal('conflict'));
  });
});

describe('counters', () => {
  test('a removed key keeps only the addition that the remover had not seen', () => {
    const [a, b] = trio(t.map(t.counter()));
    a.do((map) => map.at('k').increment(5));
    b.take(a);
    b.do((map) => map.remove('k'));
    a.do((map) => map.at('k').increment());
    expect([a.take(b), b.take(a)]).toEqual([{ k: 1 }, { k: 1 }]);
  });

  test('two concurrent resets take the total away once', () => {
    const [a, b, c] = trio(t.counter());
    a.do((counter) => counter.increment(5));
    for (const replica of [b, c]) {
      replica.take(a);
      replica.do((counter) => [counter.reset(), counter.decrement()]);
    }
    expect(a.take(b, c)).toBe(-2);
  });

  test.each([1.5, Number.NaN, '1', null, 2 ** 53])('%s is no amount, and changes nothing', (amount) => {
    const [a] = trio(t.counter());
    expect(() => a.do((counter) => [counter.increment(), counter.increment(amount)])).toThrow(refusal('invalid_value'));
    expect(a.read()).toBe(0);
  });

  test('rights can be spent only by their holder, and only once they have arrived', () => {
    const [a, b, c] = trio(t.bounded());
    a.do((seats) => [seats.increment(3), seats.transfer('b', 2)]);
    expect(() => b.do((seats) => seats.decrement())).toThrow(refusal('insufficient_rights'));
    b.take(a);
    b.do((seats) => [seats.decrement(), seats.transfer('c', 1)]);
    expect(() => a.do((seats) => seats.decrement(2))).toThrow(refusal('insufficient_rights'));
    expect(() => a.do((seats) => seats.transfer('c', -1))).toThrow(refusal('invalid_value'));
    expect(c.take(b)).toBe(2);
    c.do((seats) => seats.decrement());
    a.do((seats) => seats.decrement());
    expect(a.take(c)).toBe(0);
  });

  test('a claim needs a vnode, since two replicas alone could both take the last right', () => {
    const [a] = trio(t.bounded());
    expect(() => a.do((seats) => [seats.increment(), seats.release(1), seats.claim(1)])).toThrow(/needs a vnode/);
  });

  test('a spend that is concurrent with the removal of its key reads as zero, not below', () => {
    const [a, b] = trio(t.map(t.bounded()));
    a.do((map) => map.at('k').increment(5));
    b.take(a);
    b.do((map) => map.remove('k'));
    a.do((map) => map.at('k').decrement(3));
    expect(b.take(a)).toEqual({ k: 0 });
  });

  test.each([100, 2000, 20_000])('%i distinct elements over two replicas are estimated within 10%%', (count) => {
    const [a, b] = trio(t.distinct());
    const ids = [...Array(count).keys()].map((index) => `user-${index}`);
    a.do((seen) => ids.slice(0, count * 0.7).map((id) => seen.add(id)));
    b.do((seen) => ids.slice(count * 0.4).map((id) => seen.add(id)));
    expect(Math.abs(a.take(b) / count - 1)).toBeLessThan(0.1);
  });
});

describe('maps', () => {
  test('a key that is removed and made again does not get its old content back from a stale replica', () => {
    const [a, b] = trio(t.map(t.set()));
    a.do((map) => map.at('k').add('old'));
    b.take(a);
    a.do((map) => map.remove('k'));
    a.do((map) => map.at('k').add('new'));
    expect(a.take(b)).toEqual({ k: ['new'] });
  });

  test('a change deep inside a removed key survives alone', () => {
    const [a, b] = trio(t.map(t.struct({ name: t.value(''), likes: t.map(t.counter()) })));
    a.do((map) => [map.at('k').name.set('Ann'), map.at('k').likes.at('x').increment(2)]);
    b.take(a);
    a.do((map) => map.remove('k'));
    b.do((map) => map.at('k').likes.at('y').increment());
    expect(a.take(b)).toEqual({ k: { name: '', likes: { y: 1 } } });
  });

  test('looking at a key does not make it, and removing a key frees it from its promise', () => {
    const [a] = trio(t.map(t.once()));
    a.do((map) => [map.at('looked').value, map.at('k').set(1), map.remove('k'), map.at('k').set(2)]);
    expect(a.read()).toEqual({ k: 2 });
  });
});

describe('lists', () => {
  const values = (items) => items.map((item) => item.value).join('');
  function sharedList() {
    const [a, b] = trio(t.list(t.value('')));
    a.do((list) => [...'xyz'].map((value) => list.push(value)));
    return [a, b, b.take(a)[0].id];
  }

  test('concurrent moves leave one item, where the latest put it', () => {
    const [a, b, x] = sharedList();
    a.do((list) => list.move(x, 2));
    b.do((list) => list.move(x, 1));
    expect(values(a.take(b))).toBe('yxz');
  });

  test('a remove beats a later concurrent move and edit', () => {
    const [a, b, x] = sharedList();
    a.do((list) => list.remove(x));
    b.do((list) => [list.move(x, 2), list.at(x).set('X')]);
    expect(values(b.take(a))).toBe('yz');
    expect(() => b.do((list) => list.at(x))).toThrow(refusal('not_found'));
  });

  test('concurrent inserts at one place leave room between them', () => {
    const [a, b] = sharedList();
    for (const replica of [a, b]) replica.do((list) => list.insert(1, '-'));
    a.take(b);
    a.do((list) => list.insert(2, '+'));
    expect(values(b.take(a))).toBe('x-+-yz');
  });

  test.each([-1, 4, 0.5])('%d is no place to insert at', (index) => {
    expect(() => sharedList()[0].do((list) => list.insert(index, ''))).toThrow(/an index from 0 to 3/);
  });
});

describe('a replica alone', () => {
  test('refuses a delta that overwrites a change it lacks, and takes it once that has come', () => {
    const [a, b, c] = trio(t.value(''), [9, 1, 1]);
    const first = a.do((value) => value.set('first'));
    b.replica.apply(first);
    const second = b.do((value) => value.set('second'));
    expect(() => c.replica.apply(second)).toThrow(refusal('conflict'));
    for (const delta of [first, second, first]) c.replica.apply(delta);
    expect(c.read()).toBe('second');
  });

  test('with hundreds of writers, applying their deltas, each twice, gives the state that merging gives', () => {
    const fields = { v: t.value(0), c: t.counter() };
    const [applied, merged] = [createReplica(fields), createReplica(fields)];
    for (let index = 0; index < 200; index++) {
      const writer = createReplica(fields, { id: `w${(index * 37) % 200}` });
      if (index % 90 === 89) writer.merge(merged.save());
      const deltas = [1, 2].map((amount) =>
        writer.update((doc) => [doc.v.set(index), doc.c.increment(amount), index % 7 === 0 && doc.c.reset()]),
      );
      for (const delta of [...deltas, ...deltas]) applied.apply(delta);
      merged.merge(writer.save());
      expect(applied.value).toEqual(merged.value);
    }
    expect(applied.save()).toEqual(merged.save());
  });

  test('keeps its value as one object through a merge that brings nothing', () => {
    const [a, b] = trio(t.set());
    a.do((set) => set.add('x'));
    expect(b.take(a)).toBe(b.take(a));
  });

  test('refuses an async change, an assignment, and a draft that has outlived its change', () => {
    const [a] = trio(t.counter());
    expect(() => a.do(async (counter) => counter.increment())).toThrow(/synchronous/);
    expect(() => a.replica.update((doc) => Object.assign(doc, { field: 3 }))).toThrow(/cannot be assigned/);
    const drafts = [];
    a.do((counter) => drafts.push(counter));
    expect(() => drafts[0].increment()).toThrow(refusal('closed'));
    expect(a.read()).toBe(0);
  });
});
