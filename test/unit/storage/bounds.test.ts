/** What a vnode does in one event, and what it keeps, is bounded. Counted, on the shipped logic and SQLite. */

import { expect, test } from 'vitest';
import { tokenSource } from '../../../sdk/base/random.ts';
import { EMPTY } from '../../../sdk/crdt/document.ts';
import { Edit } from '../../../sdk/crdt/edit.ts';
import { ACCEPTED, REJECTED } from '../../../sdk/protocol/items.ts';
import { AGAIN, BEHIND, PASSED } from '../../../sdk/protocol/replies.ts';
import { AUTHOR, BARRIER, PULL, PUSH, RESUME } from '../../../sdk/protocol/requests.ts';
import { FROM_ZERO } from '../../../sdk/protocol/scope.ts';
import { changeDocument, replaceDocument } from '../../../sdk/schema/documents.ts';
import { schema } from '../../support/schemas/storage.ts';
import { nodeSql } from '../../support/server/node-sql.ts';
import { bareVnode } from '../../support/workers/bare-vnode.ts';

let stamp = 0;
const token = tokenSource();
function writeOf(collection, id, change) {
  const edit = new Edit({ replica: 'ann', stamp: ++stamp, token }, EMPTY);
  if (typeof change === 'function') changeDocument(schema[collection], edit, change);
  else replaceDocument(schema[collection], edit, id, change);
  return { collection, id, ...edit.delta() };
}

/** Sends 330 edits of a document with a list of 5,000 in one frame. */
function backlogUnder(write) {
  const vnode = bareVnode(nodeSql(), { schema, rules: { ruled: { write } } });
  const ann = vnode.connect('ann');
  ann.push('ann', [writeOf('ruled', 'list', { items: Array(5000).fill('item') })]);
  const edits = Array.from({ length: 330 }, () => ({
    type: PUSH,
    batch: { writes: [writeOf('ruled', 'list', ({ votes }) => votes.increment())] },
  }));
  const { views } = vnode.logic.shard.policy;
  views.entriesRead = 0;
  ann.take();
  ann.send(...edits);
  return { vnode, ann, views };
}

const answered = (replies) => replies.flatMap(({ items = [] }) => items).filter(({ type }) => type === ACCEPTED).length;

test('a rule pays for the fields that it reads', () => {
  const { vnode, ann, views } = backlogUnder(({ after }) => after.votes < 1000);
  while (vnode.step());
  expect(answered(ann.take())).toBe(330);
  expect(views.entriesRead).toBe(330);
});

test('a backlog under a costly rule is taken in slices, in order and with no resend, and others are served between', () => {
  const { vnode, ann, views } = backlogUnder(({ after }) => after.votes > 20 || after.items.length > 0);
  expect(views.entriesRead).toBeLessThan(100_000);
  ann.send({ type: BARRIER, value: 1 });
  const bob = vnode.connect('bob');
  bob.take();
  bob.send(
    { type: RESUME, value: 0 },
    { type: AUTHOR, writer: 'bobbobbo', base: 0 },
    { type: PUSH, batch: { writes: [writeOf('notes', 'n', {})] } },
  );
  expect(answered(bob.take())).toBe(1);
  expect(answered(ann.take())).toBeLessThan(10);
  while (vnode.step());
  const replies = ann.take();
  expect(replies.at(-1).type).toBe(PASSED);
  expect(replies.some(({ type }) => type === AGAIN)).toBe(false);
  expect(vnode.connect('reader').read('ruled', 'list').entries.at(-1).value).toBe(330);
});

/** Sends 20 small edits of a document of 1,000 KB in one frame, and returns the answers of each slice. */
function slicesOnLarge(options, prepare = (_) => {}) {
  const vnode = bareVnode(nodeSql(), { schema, ...options });
  const ann = vnode.connect('ann');
  const put = (key, length) => writeOf('sheets', 's', ({ cells }) => cells.at(key).set('x'.repeat(length)));
  const cells = Object.fromEntries(Array.from({ length: 100 }, (_, index) => [index, 'x'.repeat(10_240)]));
  ann.push('ann', [writeOf('sheets', 's', { cells })]);
  prepare((key, length) => ann.push('ann', [put(key, length)]) === 'accepted');
  ann.send(...Array.from({ length: 20 }, (_, index) => ({ type: PUSH, batch: { writes: [put(`new${index}`, 100)] } })));
  const slices = [];
  do
    slices.push(
      ann
        .take()
        .flatMap(({ items = [] }) => items.map(({ type }) => type))
        .filter((type) => type === ACCEPTED || type === REJECTED),
    );
  while (vnode.step());
  return slices;
}

test('a backlog on a large document is one slice, unless a hook has each write store the document', () => {
  expect(slicesOnLarge({})).toEqual([Array(20).fill(ACCEPTED)]);
  const slices = slicesOnLarge({ on: { sheets() {} } });
  expect(slices.flat()).toEqual(Array(20).fill(ACCEPTED));
  expect(Math.max(...slices.map(({ length }) => length))).toBeLessThan(5);
});

test('a backlog on a document at its limit, which each write has to measure, is taken in slices', () => {
  const slices = slicesOnLarge({}, (put) => {
    for (let length = 16_384; length > 1; length /= 2) put(`fill${length}`, length);
  });
  expect(slices.flat()).toEqual(Array(20).fill(REJECTED));
  expect(Math.max(...slices.map(({ length }) => length))).toBeLessThan(5);
});

/** 200 listeners, who have been told of a first write, while two more are held. */
function crowdWithHeldNews() {
  const vnode = bareVnode(nodeSql(), { schema });
  const ann = vnode.connect('ann');
  const write = (id) => ann.vote('ann', writeOf('notes', id, {}));
  write('before');
  const crowd = Array.from({ length: 200 }, (_, index) => vnode.connect(`listener${index}`));
  for (const device of crowd) device.ask({ type: PULL, name: '/', cursor: FROM_ZERO });
  for (const id of ['a', 'b', 'c']) write(id);
  const heard = (device) => device.take().map(({ type, items }) => items?.map(({ id }) => id).join('') ?? type);
  expect(crowd.map(heard)).toEqual(crowd.map(() => ['a']));
  return { vnode, crowd, heard, write };
}

test('a crowd gets the writes that follow a first in one frame, and before any reply', () => {
  const { vnode, crowd, heard, write } = crowdWithHeldNews();
  const [asking, leaving, ...others] = crowd;
  asking.send({ type: BARRIER, value: 1 });
  leaving.close();
  write('d');
  while (vnode.step());
  expect([heard(asking), heard(leaving)]).toEqual([['bc', PASSED, 'd'], []]);
  expect(others.map(heard)).toEqual(others.map(() => ['bcd']));
  vnode.restart({ keepsSockets: true });
  asking.send({ type: BARRIER, value: 2 });
  expect(heard(asking)).toEqual([PASSED]);
});

test.each(['a frame', 'the end of the first socket'])(
  'a crowd is sent back to catch up on what was held by an instance that is gone, when %s wakes the next',
  (cause) => {
    const { vnode, crowd, heard } = crowdWithHeldNews();
    const [first, ...others] = crowd;
    vnode.restart({ keepsSockets: true });
    if (cause === 'a frame') first.send({ type: BARRIER, value: 1 });
    else first.close();
    expect(others.map(heard)).toEqual(others.map(() => [BEHIND]));
  },
);

test('epochs take one row of bounded size, and a device from before them all compares afresh without a reset', () => {
  const sql = nodeSql();
  const vnode = bareVnode(sql, { schema });
  const wakeAndWrite = () => {
    vnode.restart();
    vnode.connect('ann').push('ann', [writeOf('notes', 'n', {})]);
    const [{ epoch, head, access }] = vnode.connect('bob').take();
    return { history: { epoch, change: head }, access };
  };
  const points = Array.from({ length: 700 }, wakeAndWrite);
  expect(JSON.parse(sql.exec("SELECT value FROM meta WHERE key = 'epochs'")[0][0])).toHaveLength(512);
  const welcomeFor = (history) => vnode.connect('bob', { history }).take()[0];
  expect(welcomeFor(points[300].history)).toMatchObject({ reset: false, access: points[300].access });
  expect(welcomeFor({ ...points[300].history, epoch: 'another' }).reset).toBe(true);
  expect(welcomeFor(points[0].history).reset).toBe(false);
  expect(welcomeFor(points[0].history).access).not.toBe(points[0].access);
});

test('a space is deleted in pages, and none of it shows in the next one meanwhile', async () => {
  const sql = nodeSql();
  const vnode = bareVnode(sql, { schema });
  vnode.connect('ann').push(
    'ann',
    Array.from({ length: 7000 }, (_, index) => writeOf('notes', `g/${index}`, {})),
  );
  const left = () => sql.exec('SELECT count(*) FROM documents')[0][0];
  expect([vnode.calls.erase('space', 0, vnode.ring), left(), vnode.isAlarmSet]).toEqual([false, 5000, true]);
  const next = { ...vnode.ring, id: 'next.1' };
  expect(() => vnode.calls.install('space', 0, next)).toThrow('still deleting');
  await vnode.logic.alarm();
  vnode.calls.install('space', 0, next);
  expect([left(), vnode.calls.load(next, [...next.owners.keys()]).some(([, documents]) => documents)]).toEqual([
    0,
    false,
  ]);
});
