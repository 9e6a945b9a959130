/** Deltas that no verb makes. That the guard admits all those which verbs do make is one of the laws. */

import { expect, test } from 'vitest';
import { z } from 'zod';
import { ADD, apply, CLEAR, PUT } from '../../../sdk/crdt/apply.ts';
import { EMPTY, entry } from '../../../sdk/crdt/document.ts';
import { Edit } from '../../../sdk/crdt/edit.ts';
import { t } from '../../../sdk/crdt/index.ts';
import { applyGuarded } from '../../../server/vnode/write/guard.ts';

const root = t.struct({
  title: t.value('', z.string().min(1).max(5)),
  data: t.value(null),
  done: t.flag(),
  votes: t.counter(),
  views: t.counter({ growOnly: true }),
  owner: t.once(),
  best: t.max(),
  closed: t.latch(),
  seats: t.bounded(),
  tags: t.set(),
  log: t.set({ remove: 'never' }),
  invites: t.set({ remove: 'forever' }),
  names: t.map(t.value(''), { growOnly: true }),
  scores: t.map(t.counter({ growOnly: true })),
  rooms: t.map(t.bounded()),
  items: t.list(t.max()),
  visitors: t.distinct(),
});

function written(doc, stamp, change) {
  const edit = new Edit({ replica: 'ann', stamp, token: (length) => 'x'.repeat(length) }, doc);
  change(root.draft(edit, ''), edit);
  return edit.finish().doc;
}

const first = written(EMPTY, 10, (draft, edit) => {
  const values = { votes: 5, views: 5, owner: 'ann', best: 10, closed: true, seats: 5, log: ['x'], items: [3] };
  root.assign(edit, '', { ...values, names: { k: 'v' }, scores: { k: 5 }, rooms: { k: 9 }, visitors: ['x'] });
  draft.invites.remove('x');
  draft.seats.release(2);
  draft.rooms.at('k').release(1);
});
const doc = written(first, 20, (draft) => [draft.scores.at('k').increment(), draft.rooms.at('k').release(1)]);

const path = (dotted) => `${dotted.replaceAll('.', '\0')}\0`;
const put = (at, value) => ({ kind: PUT, path: path(at), value });
const add = (at, value) => ({ kind: ADD, path: path(at), value });
const clear = (at, ...value) => ({ kind: CLEAR, path: path(at), value });
const saw = (at, stamp, total, replica = 'ann') => entry(`${path(at)}+`, { replica, stamp }, total);
const deltaOf = (ops, seen = [{ replica: 'ann', stamp: 20 }]) => ({ replica: 'bob', stamp: 30, seen, ops });
const register = doc.entries.find((item) => item.path.startsWith('visitors')).path;

test.each([
  ['an unknown field', 'invalid_value', put('nope', 1)],
  ['a path inside a value', 'invalid_value', put('title.inner', 'x')],
  ['a value that fails its validator', 'invalid_value', put('title', 'too long')],
  ['a value over the size limit', 'too_large', put('data', 'x'.repeat(262_145))],
  ['bytes that are no value', 'protocol', put('data', Uint8Array.of(9))],
  ['a value that is not canonical', 'invalid_value', put('data', Uint8Array.of(0xa1, 0x78))],
  ['an addition to a value', 'invalid_value', add('title', 1)],
  ['a flag that is no boolean', 'invalid_value', put('done', 'yes')],
  ['a total put on a counter', 'invalid_value', put('votes', 100)],
  ['a counter past the safe integers', 'invalid_value', add('votes', Number.MAX_SAFE_INTEGER)],
  ['a grow-only counter lowered', 'conflict', add('views', -1)],
  ['a grow-only counter reset', 'conflict', clear('views', saw('views', 10, 5))],
  ['a grow-only counter lowered inside a map', 'conflict', add('scores.k', -1)],
  ['a once written again', 'conflict', put('owner.abcd', 'bob')],
  ['a once cleared', 'conflict', clear('owner')],
  ['a maximum replaced by a lower one', 'conflict', put('best.5', true), clear('best.10')],
  ['a maximum cleared', 'invalid_value', clear('best')],
  ['a maximum that is no number', 'invalid_value', put('best.Infinity', true)],
  ['a maximum lowered inside a list', 'conflict', clear('items.~xxxxxxxxxx.v.3')],
  ['a latch put to false', 'conflict', put('closed', false)],
  ['a latch cleared', 'conflict', clear('closed')],
  ["another replica's rights spent", 'insufficient_rights', add('seats.m', -1)],
  ['rights spent before they are made', 'insufficient_rights', add('seats.m', -1), add('seats.m', 1)],
  ['a transfer without rights', 'insufficient_rights', add('seats.t.cy', 1)],
  ['a negative transfer', 'invalid_value', add('seats.t.ann', -1)],
  ['a claim of more than the pool has', 'insufficient_rights', add('seats.c', 3)],
  ['a reclaim by somebody who is no admin', 'forbidden', add('seats.x.ann', 1)],
  ['a bounded counter cleared', 'invalid_value', clear('seats')],
  ['a set element of no type', 'invalid_value', put('tags.x', true)],
  ['a number in a set spelled another way', 'invalid_value', put('tags.n1e1', true)],
  ['a ban in a set that has none', 'invalid_value', put('tags.sx.', true)],
  ['an element removed from a grow-only set', 'conflict', clear('log.sx')],
  ['a ban lifted', 'conflict', clear('invites.sx.')],
  ['a key removed from a grow-only map', 'conflict', clear('names.k')],
  ['a grow-only map cleared', 'conflict', clear('names')],
  ['a list item with a made-up id', 'invalid_value', put('items.mine.e', true)],
  ['a list position that leaves no room after it', 'invalid_value', put('items.~xxxxxxxxxx.p', 'a10')],
  ['a register that the estimate does not have', 'invalid_value', put('visitors.1024.1', true)],
  ['a register of the estimate lowered', 'conflict', { kind: CLEAR, path: register, value: [] }],
  ['a delete that hides among other operations', 'invalid_value', { kind: CLEAR, path: '', value: [] }, put('', true)],
  ["a counter's mark moved into the future", 'forbidden', clear('votes', saw('votes', 11, 5))],
  ["a counter's mark with another total", 'forbidden', clear('votes', saw('votes', 10, 50))],
  ['a mark for a counter that does not exist', 'forbidden', clear('votes', saw('votes', 10, 5, 'cy'))],
  ['a mark outside the cleared path', 'forbidden', clear('votes', saw('views', 10, 5))],
  ['a mark that takes a grow-only counter below zero', 'forbidden', clear('scores.k', saw('scores.k', 10, 99))],
  ['a mark that turns released rights around', 'forbidden', clear('rooms.k', saw('rooms.k.r', 10, 99))],
])('%s is refused as %s', (_, code, ...ops) => {
  expect(() => applyGuarded(root, doc, deltaOf(ops), false)).toThrow(expect.objectContaining({ code }));
});

test.each([
  ['a stamp that its writer never gave', { replica: 'ann', stamp: 21 }],
  ['a replica that never wrote', { replica: 'cy', stamp: 1 }],
  ['its own author', { replica: 'bob', stamp: 25 }],
])('a delta that claims to have seen %s is refused', (_, dot) => {
  const withBob = apply(doc, { ...deltaOf([]), stamp: 25 });
  expect(() => applyGuarded(root, withBob, deltaOf([put('title', 'x')], [dot]), false)).toThrow(/never had/);
});

test('lawful deltas that are made the same way pass, so the refusals above are for their stated reasons', () => {
  const ops = [
    put('title', 'fine'),
    put('best.11', true),
    clear('best.10'),
    add('seats.c', 2),
    add('seats.m', -1),
    put('tags.n10', true),
    put('items.~xxxxxxxxxx.p', 'a1'),
    clear('votes', saw('votes', 10, 5)),
    clear('scores.k', saw('scores.k', 10, 5)),
  ];
  expect(root.read(applyGuarded(root, doc, deltaOf(ops), false).entries, '')).toMatchObject({
    title: 'fine',
    best: 11,
    seats: 4,
    tags: [10],
    votes: 0,
    scores: { k: 1 },
  });
});

test('an admin can reclaim the rights that a replica holds, and no more', () => {
  const reclaim = (amount) => applyGuarded(root, doc, deltaOf([add('seats.x.ann', amount)]), true);
  written(reclaim(3), 40, ({ seats }) => expect([seats.value, seats.rights, seats.pool]).toEqual([5, 0, 5]));
  expect(() => reclaim(4)).toThrow(/too few rights/);
});
