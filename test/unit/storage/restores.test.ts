/** A vnode that has been restored or wiped, which to itself is a new instance on older data, and calls that come late. */

import { expect, test } from 'vitest';
import { EMPTY } from '../../../sdk/crdt/document.ts';
import { Edit } from '../../../sdk/crdt/edit.ts';
import { CLOSE_UNAVAILABLE } from '../../../sdk/protocol/handshake.ts';
import { PULL } from '../../../sdk/protocol/requests.ts';
import { FROM_ZERO } from '../../../sdk/protocol/scope.ts';
import { createDocument } from '../../../sdk/schema/documents.ts';
import { Moved } from '../../../server/core/remote.ts';
import { CHECKED, UNCHECKED } from '../../../server/vnode/sync/confirmation.ts';
import { Random } from '../../sim/random.ts';
import { schema } from '../../support/schemas/storage.ts';
import { nodeSql } from '../../support/server/node-sql.ts';
import { bareVnode, ONE_VNODE } from '../../support/workers/bare-vnode.ts';

/** Each is a copy of the others, epochs included, and has one note. */
function restored(id = 'first.0') {
  const random = new Random(1);
  const ring = { ...ONE_VNODE, id };
  const vnode = bareVnode(nodeSql(), { schema }, { ring, token: (length) => random.token(length) });
  const edit = new Edit({ replica: 'ann', stamp: 1, token: () => '' }, EMPTY);
  createDocument(edit);
  vnode.connect('ann').push('ann', [{ collection: 'notes', id: 'old', ...edit.delta() }]);
  vnode.restart();
  return vnode;
}

function install(vnode, change, challenge?: string): void {
  const ring = { ...vnode.ring, ...change };
  vnode.calls.install('space', 0, ring, challenge);
  vnode.ring = ring;
}

const hasNote = (vnode): boolean => !!vnode.connect('bob').read('notes', 'old');

function pull(vnode, cursor) {
  const device = vnode.connect('bob');
  device.send({ type: PULL, name: '/', cursor });
  return device.take().at(-1);
}

test.each([
  ['has every partition read afresh if it may have been restored', false, 1024],
  ['keeps its cursors if the Ring has confirmed it', true, 0],
])('a vnode that skips a version of the ring %s', (_, isConfirmed, swept) => {
  const vnode = restored();
  const { cursor } = pull(vnode, FROM_ZERO);
  if (isConfirmed) install(vnode, {}, vnode.logic.challenge);
  install(vnode, { version: 3 });
  expect(pull(vnode, cursor).sweep).toHaveLength(swept);
});

test('a restore that takes away only a version of the ring resets the devices that saw it', () => {
  const [before, after] = [restored(), restored()];
  install(before, { version: 2 });
  const [{ epoch, head }] = before.connect('bob').take();
  // Asked for, as the Worker would, which also makes the two differ in their chance.
  install(after, { version: 2 }, after.logic.challenge);
  const resets = (vnode) => vnode.connect('bob', { history: { epoch, change: head } }).take()[0].reset;
  expect([resets(before), resets(after)]).toEqual([false, true]);
});

test('a call from before the restore does not confirm the ring, and an answer to the vnode does', () => {
  const vnode = restored();
  const { ring } = vnode;
  const { challenge } = vnode.logic;
  vnode.restart();
  install(vnode, {}, challenge);
  vnode.calls.mark({ ...ring, source: 'ring', challenge });
  expect(() => vnode.calls.mark({ ...ring, source: 'cache' })).toThrow(Moved);
  expect(vnode.logic.screen({ ring }, CHECKED)).toBeUndefined();
  vnode.calls.mark({ ...ring, source: 'ring', challenge: vnode.logic.challenge });
  expect(vnode.logic.screen({ ring }, undefined)).toEqual({ ring });
});

test.each([true, false])('a socket let in while the Ring failed ends unless the Ring has answered (%s)', (answers) => {
  const vnode = restored();
  const device = vnode.connect('bob');
  expect(vnode.logic.screen({ ring: vnode.ring }, UNCHECKED)).toMatchObject({ isProvisional: true });
  if (answers) install(vnode, {}, vnode.logic.challenge);
  while (vnode.step());
  expect(device.closed?.code).toBe(answers ? undefined : CLOSE_UNAVAILABLE);
});

test.each([
  ['counted', 'second.1', 'first.0'],
  ['of release 1', 'second', 'first'],
])('a late call does not bring a deleted ring (%s) to a vnode that has no record of it', (_, id, deleted) => {
  const vnode = restored(id);
  expect(() => install(vnode, { id: deleted })).toThrow(Moved);
  install(vnode, {});
  expect(hasNote(vnode)).toBe(true);
});

test('a vnode that is restored to a space which release 1 has deleted and made again erases it', () => {
  const vnode = restored('first');
  install(vnode, { id: 'second' }, vnode.logic.challenge);
  expect(hasNote(vnode)).toBe(false);
});

test.each(['first', 'first.0', 'second.1'])('a Ring that has lost its storage costs the vnode of %s no data', (id) => {
  const vnode = restored(id);
  install(vnode, { id: 'anew.0' }, vnode.logic.challenge);
  expect([vnode.logic.knows(vnode.ring), hasNote(vnode)]).toEqual([true, true]);
});
