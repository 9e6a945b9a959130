import { expect, test } from 'vitest';
import { CLEAR, PUT } from '../../../sdk/crdt/apply.ts';
import { EMPTY } from '../../../sdk/crdt/document.ts';
import { decodeDoc } from '../../../sdk/crdt/encoding.ts';
import { createReplica, t } from '../../../sdk/crdt/index.ts';
import { after, deletion, encodeRuns, run, START } from '../../../sdk/crdt/text/runs.ts';
import { struct } from '../../../sdk/crdt/types/struct.ts';
import { applyGuarded } from '../../../server/vnode/write/guard.ts';
import { exchange, FIELDS, PATH, reloaded, typeInto } from './model.ts';

function pair(text) {
  const [ann, bob] = [createReplica(FIELDS), createReplica(FIELDS)];
  ann.update((doc) => doc.body.set(text));
  exchange(ann, bob);
  return [ann, bob];
}

function peek(replica, read) {
  let result;
  replica.update((doc) => (result = read(doc.body)));
  return result;
}

test.each([
  ['an offset inside a pair', (body) => body.insert(2, 'x'), 'surrogate pair'],
  ['a delete that ends inside a pair', (body) => body.delete(0, 2), 'surrogate pair'],
  ['a cursor inside a pair', (body) => body.cursor(2), 'surrogate pair'],
  ['a lone surrogate', (body) => body.set('\ud83c'), 'lone'],
  ['an offset past the end', (body) => body.insert(5, 'x'), 'from 0 to 4'],
  ['a count past the end', (body) => body.delete(3, 2), 'from 0 to 4'],
  ['a negative count', (body) => body.delete(3, -2), 'a count'],
  ['a fraction', (body) => body.splice(0.5, 0, 'x'), 'from 0 to 4'],
  ['no text', (body) => body.insert(0), 'a string'],
  ['a number as text', (body) => body.set(7), 'a string'],
  ['something else as a cursor', (body) => body.indexOf('7'), 'a cursor'],
])('%s is refused, and the change leaves nothing', (_, change, message) => {
  const [ann, bob] = pair('a🎈b');
  expect(() => ann.update((doc) => [doc.body.splice(3, 1, 'c'), change(doc.body)])).toThrow(
    expect.objectContaining({ code: 'invalid_value', message: expect.stringContaining(message) }),
  );
  bob.apply(ann.update((doc) => doc.body.insert(4, '!')));
  expect([ann.value.body, bob.value.body]).toEqual(['a🎈b!', 'a🎈b!']);
});

test.each([
  ['changes far apart', 'One fish, two fish, red fish', 'A fish, two fish, red cat', 'One fish, 2 fish, red fish'],
  ['a replaced end, and typing after it', 'in the 90s.', 'in the 90s, huh?', 'in the 90s. Then'],
])('concurrent sets keep each other: %s', (name, start, first, second) => {
  const [ann, bob] = pair(start);
  ann.update((doc) => doc.body.set(first));
  bob.update((doc) => doc.body.set(second));
  exchange(ann, bob);
  expect(ann.value.body).toBe(name === 'changes far apart' ? 'A fish, 2 fish, red cat' : 'in the 90s, huh? Then');
});

test('a set of a long text sends what changed, and nothing if nothing did', () => {
  const long = Array.from({ length: 9000 }, (_, index) => `word${index}`).join(' ');
  const [ann] = pair(long);
  expect(ann.update((doc) => doc.body.set(long)).length).toBe(ann.update(() => {}).length);
  expect(ann.update((doc) => doc.body.set(long.replace('word7 ', 'x ').replace('word8000', 'y'))).length).toBeLessThan(
    120,
  );
});

test("cursors follow everybody's edits, across folds and a reload", () => {
  const [ann, bob] = pair('one two');
  const cursors = peek(ann, (body) => [0, 4, 7].flatMap((at) => [body.cursor(at), body.cursor(at, 'next')]));
  typeInto(bob, 7, '>'.repeat(100));
  typeInto(bob, 4, '=='.repeat(100));
  bob.update((doc) => doc.body.splice(0, 4, '<'));
  const wanted = [0, 1, 1, 201, 204, 304];
  for (const replica of [bob, reloaded(bob)])
    expect(peek(replica, (body) => cursors.map((c) => body.indexOf(c)))).toEqual(wanted);
  expect(peek(ann, (body) => body.indexOf(peek(bob, (theirs) => theirs.cursor(50))))).toBeUndefined();
});

test('a large delete frees its text at once, and a small one at the next fold', () => {
  const [ann] = pair(`secret${'x'.repeat(50_000)}`);
  ann.update((doc) => doc.body.delete(2000, 48_000));
  expect(ann.save().length).toBeLessThan(5000);
  ann.update((doc) => doc.body.delete(0, 6));
  typeInto(ann, 0, 'y'.repeat(256));
  expect(Buffer.from(ann.save()).includes('secret')).toBe(false);
});

test('many short openings leave two entries each, not their keystrokes', () => {
  let replica = createReplica(FIELDS);
  for (let opening = 0; opening < 40; opening++) {
    replica = reloaded(replica);
    typeInto(replica, opening * 20, 'twenty more letters ');
  }
  expect(replica.value.body).toBe('twenty more letters '.repeat(40));
  expect(decodeDoc(replica.save()).entries.length).toBeLessThan(40 * 2 + 60);
});

test("a removed key's text stays away when another replica folds it at the same time", () => {
  const [ann, bob] = [0, 1].map(() => createReplica({ notes: t.map(t.text()) }));
  ann.update((doc) => doc.notes.at('k').set('OLD '.repeat(300)));
  exchange(ann, bob);
  ann.update((doc) => doc.notes.remove('k'));
  bob.update((doc) => doc.notes.at('k').delete(0, 1));
  typeInto(bob, 5, 'new '.repeat(100), (doc) => doc.notes.at('k'));
  exchange(ann, bob);
  for (const replica of [ann, bob]) expect(replica.value.notes).toEqual({ k: 'new '.repeat(100) });
});

const letters = (strand, id, text) => run(strand, id, text.length, text, START);
const fragment = (...runs) => encodeRuns(runs, 'aaaaa', 0);
const put = (path, value) => ({ kind: PUT, path: `${PATH}${path}\0`, value });
const guard = (op, fields = FIELDS) =>
  applyGuarded(struct(fields), EMPTY, { replica: 'r', stamp: 1, seen: [], ops: [op] }, false);

test.each([
  ['a value that is no fragment', put('aaaaa\u00000', 7)],
  ['a fragment that is cut off', put('aaaaa\u00000', fragment(letters('aaaaa', 0, 'abc')).slice(0, -1))],
  ['a run that leaves its page', put('aaaaa\u00000', fragment(deletion('aaaaa', 1000, 2 ** 20)))],
  ['a parent that is no strand', put('aaaaa\u00000', fragment(run('aaaaa', 0, 1, 'x', after('<img>', 0))))],
  ["another page's ids", put('.aaaaa0.0', fragment(letters('aaaaa', 1024, 'x')))],
  ["another strand's ids", put('.aaaaa0.0', fragment(letters('bbbbb', 0, 'x')))],
  ['a witness with a payload', put('!aaaaa0', 'payload')],
  ["clearing a strand's first witness", { kind: CLEAR, path: `${PATH}!aaaaa0\0`, value: [] }],
  ['a mark', put('@bold', true)],
  ['a counter', { kind: 2, path: PATH, value: 1 }],
])('the guard refuses %s', (_, op) => {
  expect(guard(put('.aaaaa0.0', fragment(letters('aaaaa', 0, 'x')))).entries).toHaveLength(1);
  expect(() => guard(op)).toThrow(expect.objectContaining({ code: 'invalid_value' }));
});
