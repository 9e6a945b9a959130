/** A vnode that folds writers, beside the plain kernel, which does not. Every device writes on some earlier revision. */

import { expect, test, vi } from 'vitest';
import { apply } from '../../../sdk/crdt/apply.ts';
import { EMPTY, exists, isFolded } from '../../../sdk/crdt/document.ts';
import { Edit } from '../../../sdk/crdt/edit.ts';
import { encodeDoc } from '../../../sdk/crdt/encoding.ts';
import { tombstone } from '../../../sdk/crdt/merge.ts';
import { exportLine } from '../../../sdk/protocol/export.ts';
import { createDocument, deleteDocument, readDocument } from '../../../sdk/schema/documents.ts';
import { CARGO_FORMAT } from '../../../server/vnode/calls/handoff.ts';
import { Random } from '../../sim/random.ts';
import { schema } from '../../support/schemas/storage.ts';
import { nodeSql } from '../../support/server/node-sql.ts';
import { bareVnode, ONE_VNODE } from '../../support/workers/bare-vnode.ts';

const ADDRESS = { collection: 'polls', id: 'poll' };
const ALL = [...ONE_VNODE.owners.keys()];
const open = { schema };
const guarded = { schema, rules: { polls: { read: () => true } } };

const read = (doc) => readDocument(schema.polls, 'poll', doc ?? EMPTY);

function exportOf(vnode) {
  const lines = [];
  for (let next = { partition: 0, collection: '', id: '' }; next; ) {
    const page = vnode.calls.exportPage(vnode.ring, next);
    lines.push(...new TextDecoder().decode(page.lines).split('\n').filter(Boolean));
    ({ next } = page);
  }
  return lines;
}

function importInto(vnode, lines, mode = 'merge') {
  return lines.map((text) => vnode.calls.importLines(vnode.ring, [{ ...ADDRESS, line: 1, text }], mode));
}

function handOn(source, options) {
  const index = source.ring.version;
  const target = bareVnode(nodeSql(), options, { ring: source.ring, index });
  for (let page = { progress: { change: 0, memo: 0 } }; !page.done; ) {
    page = source.calls.copyOut(source.ring, ALL, page.progress, CARGO_FORMAT);
    target.calls.copyIn(source.ring, page);
  }
  target.ring = { ...source.ring, version: index + 1, owners: ALL.map(() => index) };
  target.logic.install('space', index, target.ring);
  return target;
}

function randomChange(random) {
  const [key, amount, dice] = [random.pick(['a', 'b']), random.int(1, 5), random.int(0, 999)];
  const upserts = random.chance(0.5);
  return (edit) => {
    const poll = schema.polls.root.draft(edit, '');
    if (dice < 3) return deleteDocument(edit);
    if (upserts) createDocument(edit);
    if (dice < 20) poll.votes.reset();
    else if (dice < 35) poll.options.remove(key);
    else if (dice < 45) poll.title.set(`title ${amount}`);
    else if (dice < 300) poll.options.at(key).increment(amount);
    else poll.votes.increment(amount);
    if (dice >= 15 && dice < 20) poll.votes.increment(amount);
  };
}

function run(seed, options) {
  const random = new Random(seed);
  let vnode = bareVnode(nodeSql(), options);
  let truth = EMPTY;
  const revisions = [{ truth, folded: EMPTY, unfolded: EMPTY }];
  const sent = [];
  const exports = [];
  const seen = { folds: 0, resends: 0 };
  const once = (replica, protocol, use) => {
    const device = vnode.connect(replica, { protocol });
    const result = use(device);
    device.close();
    return result;
  };
  const check = (step) => {
    const [unfolded, folded] = [1, 2].map((protocol) => once('reader', protocol, (it) => it.read('polls', 'poll')));
    expect(read(folded), `seed ${seed}, step ${step}`).toEqual(read(truth));
    expect(read(unfolded), `seed ${seed}, step ${step}`).toEqual(read(truth));
    if (options === open && exists(truth)) expect(Buffer.compare(encodeDoc(unfolded), encodeDoc(truth))).toBe(0);
    if (folded && isFolded(folded)) seen.folds++;
    revisions.push({ truth: exists(truth) ? truth : EMPTY, folded: folded ?? EMPTY, unfolded: unfolded ?? EMPTY });
  };

  for (let step = 1; step <= 400; step++) {
    const replica = `device${random.chance(0.75) ? step : random.int(1, step)}`;
    const protocol = random.chance(0.2) ? 1 : 2;
    const base = revisions.at(-random.int(1, Math.min(revisions.length, random.chance(0.7) ? 2 : 150)));
    const change = randomChange(random);
    const [delta, plain] = [protocol === 1 ? base.unfolded : base.folded, base.truth].map((doc) => {
      const edit = new Edit({ replica, stamp: step * 10, token: () => 'x' }, doc);
      change(edit);
      return edit.delta();
    });
    const push = (device) => device.push(`w${step}`, [{ ...ADDRESS, ...delta }]);
    const answer = once(replica, protocol, push);
    if (answer === 'accepted') {
      if (exists(truth) || plain.ops[0].path) sent.push({ replica, push });
      truth = apply(truth, plain);
      if (!exists(truth)) truth = tombstone(truth);
    } else expect(answer).toMatchObject({ code: 'not_found' });

    if (random.chance(0.1) && sent.length > 0) {
      const earlier = random.pick(sent);
      expect(once(earlier.replica, 2, earlier.push)).toBe('accepted');
      seen.resends++;
    }
    if (random.chance(0.05)) vnode.restart();
    if (random.chance(0.005)) vnode = handOn(vnode, options);
    if (random.chance(0.02)) exports.push(exportOf(vnode));
    if (random.chance(0.02) && exports.length > 0) {
      for (const { summary } of importInto(vnode, random.pick(exports))) expect(summary.changed).toBe(0);
    }
    check(step);
  }

  // Exports from any times join, in any order, and keep the receipts.
  exports.splice(random.int(0, exports.length), 0, exportOf(vnode));
  vnode = bareVnode(nodeSql(), options);
  for (const lines of exports) for (const { refusal } of importInto(vnode, lines)) expect(refusal).toBeUndefined();
  for (const { replica, push } of sent) expect(once(replica, 2, push)).toBe('accepted');
  check('restored');
  return seen;
}

test.each([
  ['anybody may read', open],
  ['starts afresh after a delete', guarded],
])('a folded document that %s reads as if nothing had been folded', (_, options) => {
  const seeds = Array.from({ length: Number(process.env.FOLD_SEEDS ?? 2) }, (_, index) => run(index + 1, options));
  expect(seeds.reduce((all, { folds }) => all + folds, 0)).toBeGreaterThan(100 * seeds.length);
  expect(seeds.every(({ resends }) => resends > 10)).toBe(true);
});

function crowd(vnode, from, to, change) {
  for (let index = from; index < to; index++) {
    const device = vnode.connect(`device${index}`);
    for (const [step, make] of [change].flat().entries()) {
      const edit = new Edit(
        { replica: `device${index}`, stamp: index * 10 + step + 1, token: () => 'x' },
        device.read('polls', 'poll') ?? EMPTY,
      );
      createDocument(edit);
      make(schema.polls.root.draft(edit, ''), index);
      expect(device.push(`w${index}`, [{ ...ADDRESS, ...edit.delta() }])).toBe('accepted');
    }
    device.close();
  }
  return vnode.connect('reader').read('polls', 'poll');
}

test('devices that have spent their rights are folded, and those that hold some keep them', () => {
  const vnode = bareVnode(nodeSql(), open);
  crowd(vnode, 0, 1, ({ seats }) => [seats.increment(300), seats.release(300)]);
  const buy = [({ seats }, index) => seats.claim(index % 50 ? 1 : 2), ({ seats }) => seats.decrement()];
  const doc = crowd(vnode, 1, 201, buy);
  expect(doc.clock.length).toBeLessThan(75);
  const seatsOf = (replica) => schema.polls.root.draft(new Edit({ replica, stamp: 1 }, doc), '').seats;
  expect([seatsOf('device50').rights, seatsOf('device1').rights, seatsOf('device1').pool, read(doc).seats]).toEqual([
    1, 0, 96, 100,
  ]);

  const spend = (replica, counter, value) =>
    vnode
      .connect(replica)
      .push('later', [
        { ...ADDRESS, stamp: 9000 + value, seen: [], ops: [{ kind: 2, path: `seats\0${counter}\0`, value }] },
      ]);
  expect(spend('device1', 'm', -1)).toMatchObject({ code: 'insufficient_rights' });
  expect(spend('device2', 'c', 97)).toMatchObject({ code: 'insufficient_rights' });
  expect(spend('device2', 'c', 96)).toBe('accepted');
});

test("a device's export of a folded document restores a lost one, and is never added to writers it may hold", () => {
  const vnode = bareVnode(nodeSql(), open);
  const vote = ({ votes }) => votes.increment();
  crowd(vnode, 0, 40, vote);
  const early = exportOf(vnode);
  const held = crowd(vnode, 40, 200, vote);
  const line = exportLine(ADDRESS, read(held), held).trim();
  const votesOn = (it) => read(it.connect('reader').read('polls', 'poll')).votes;

  expect(importInto(vnode, [line])[0].summary.changed).toBe(0);
  const wiped = bareVnode(nodeSql(), open);
  importInto(wiped, [line, line]);
  expect(importInto(wiped, early)[0].refusal).toMatchObject({
    code: 'conflict',
    message: expect.stringContaining('replace'),
  });
  expect(read(crowd(wiped, 200, 300, vote)).votes).toBe(300);

  const restored = bareVnode(nodeSql(), open);
  importInto(restored, early);
  expect(importInto(restored, [line])[0].refusal).toMatchObject({ code: 'conflict' });
  expect([votesOn(vnode), votesOn(restored)]).toEqual([200, 40]);
  importInto(restored, [line], 'replace');
  expect(votesOn(restored)).toBe(200);
});

/** Devices that each add 1 to the counters with these keys, without having read the document. */
function answer(vnode, from, to, keysOf) {
  for (let index = from; index < to; index++) {
    const edit = new Edit({ replica: `device${index}`, stamp: 1e15 + index, token: () => 'x' }, EMPTY);
    createDocument(edit);
    for (const key of keysOf(index)) schema.polls.root.draft(edit, '').options.at(key).increment();
    const device = vnode.connect(`device${index}`);
    device.vote(`w${index}`, { ...ADDRESS, ...edit.delta() });
    device.close();
  }
  return vnode.connect('reader').read('polls', 'poll');
}

function clearOptions(vnode, seen, stamp) {
  const edit = new Edit({ replica: 'owner', stamp, token: () => 'x' }, seen);
  schema.polls.root.draft(edit, '').options.clear();
  expect(vnode.connect('owner').push('owner', [{ ...ADDRESS, ...edit.delta() }])).toBe('accepted');
}

const questions = (count) => Array.from({ length: count }, (_, index) => `question${index}`);
const tally = (keys, count) => Object.fromEntries(keys.map((key) => [key, count]));

test('devices that each add to many counters are folded, and exported and handed on in bounded pages', () => {
  const keys = questions(100);
  const vnode = bareVnode(nodeSql(), open);
  const doc = answer(vnode, 0, 1100, () => keys);
  expect(doc.clock.length).toBeLessThanOrEqual(64);
  expect(read(doc).options).toEqual(tally(keys, 1100));

  const lines = exportOf(vnode);
  expect(lines.length).toBeGreaterThan(1);
  expect(vnode.calls.copyOut(vnode.ring, ALL, { change: 0, memo: 0 }, CARGO_FORMAT).done).toBe(false);
  const restored = bareVnode(nodeSql(), open);
  importInto(restored, lines);
  for (const copy of [restored, handOn(vnode, open)])
    expect(read(copy.connect('reader', { protocol: 1 }).read('polls', 'poll')).options).toEqual(tally(keys, 1100));
});

test('a late clear of a map of counters reads what was folded since once, however many keys it has', () => {
  const keys = questions(20);
  const sql = nodeSql();
  const vnode = bareVnode(sql, open);
  const seen = answer(vnode, 0, 100, () => keys);
  answer(vnode, 100, 400, () => keys);
  const [[packs]] = sql.exec('SELECT count(*) FROM packs');
  const range = vi.spyOn(vnode.logic.shard.packs, 'range');
  clearOptions(vnode, seen, 2e15);
  expect(range.mock.results.flatMap(({ value }) => value).length).toBeLessThan(2 * packs);
  expect(read(vnode.connect('reader').read('polls', 'poll')).options).toEqual(tally(keys, 300));
});
