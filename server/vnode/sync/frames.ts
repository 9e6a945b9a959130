/** One frame from a client, from bytes to replies. */

import { checkLimit, checkName, MAX_SCOPES } from '../../../sdk/base/limits.ts';
import { malformed, Unpacker } from '../../../sdk/crdt/pack.ts';
import { AGAIN, COPIED, PASSED, STOPPED } from '../../../sdk/protocol/replies.ts';
import {
  ACK,
  AUTHOR,
  BARRIER,
  decodeRequests,
  MAX_FRAME_BYTES,
  PULL,
  PUSH,
  RESUME,
  type Request,
  UNFOLLOW,
} from '../../../sdk/protocol/requests.ts';
import { partitionOf } from '../../../sdk/protocol/ring.ts';
import { parseScope, scopeKey } from '../../../sdk/protocol/scope.ts';
import { owns } from '../../store/placement.ts';
import { push } from '../write/push.ts';
import { broadcast, sendEpoch } from './broadcast.ts';
import { frameBudget, readPage } from './catch-up.ts';
import type { Session } from './session.ts';
import type { Shard } from './shard.ts';
import { handleTopic } from './topics.ts';

/** Besides batches. Enough to drop all scopes and follow as many others. */
const MAX_REQUESTS = 4 * MAX_SCOPES;
/** Batches and their authors. The SDK puts no more than about 3,000 of each in a frame. */
const MAX_BATCH_REQUESTS = 16_384;
/** The size of a batch charges at least four bytes for each scalar, so no frame within the limits has more. */
const MAX_SCALARS = MAX_FRAME_BYTES / 4;

const concernsOutbox = ({ type }: Request): boolean => type === PUSH || type === AUTHOR || type === RESUME;

function checkScope(key: string): void {
  const { group, collection } = parseScope(key);
  if (scopeKey({ group: group || undefined, collection: collection || undefined }) !== key) malformed('not a scope');
}

function checkTopic({ placement }: Shard, name: string): void {
  if (!owns(placement, partitionOf(checkName('Topic name', name)))) malformed('the topic is on another vnode');
}

/** A one-byte scalar can become an object many times its size, so a large frame is counted before it is decoded. */
function checkSize(frame: Uint8Array): void {
  checkLimit('Frame', frame.length, MAX_FRAME_BYTES);
  if (frame.length <= MAX_SCALARS) return;
  const input = new Unpacker(frame);
  for (let scalars = 1; !input.done; scalars++) {
    checkLimit('Frame', scalars, MAX_SCALARS, 'scalars');
    input.atom();
  }
}

function answerOutbox(shard: Shard, session: Session, requests: readonly Request[]): void {
  const { changed, answers, halt, stateChanged } = push(shard, session, requests);
  if (stateChanged) session.save();
  broadcast(shard, changed, { ...answers, session });
  if (halt === COPIED) shard.audience.send(session, { type: COPIED });
  else if (halt) shard.audience.send(session, { type: AGAIN, fenced: shard.placement.fenced });
}

/** The frame is decoded and checked whole before any of it is acted on, so a malformed one stores nothing. */
export function handleFrame(shard: Shard, session: Session, frame: Uint8Array): void {
  const { audience } = shard;
  const { state } = session;
  checkSize(frame);
  const requests = decodeRequests(frame, state.base);
  checkLimit('Frame', requests.length, MAX_REQUESTS + MAX_BATCH_REQUESTS, 'requests');
  const others = requests.filter((request) => !concernsOutbox(request));
  checkLimit('Frame', others.length, MAX_REQUESTS, 'requests');
  for (const request of others) {
    if (request.type === PULL || request.type === UNFOLLOW) checkScope(request.name);
    else if ('name' in request) checkTopic(shard, request.name);
    else if (request.type === ACK) {
      state.unackedBytes = Math.max(state.unackedBytes - request.value, 0);
      state.lagging = false;
    }
  }

  if (others.length < requests.length) answerOutbox(shard, session, requests);
  if (others.length === 0) return;

  const budget = frameBudget();
  for (const request of others) {
    if (!audience.isValid(session)) return;
    if (request.type === PULL) {
      state.scopes.delete(request.name);
      checkLimit('Followed scopes', state.scopes.size + 1, MAX_SCOPES, 'scopes');
      const page = readPage(shard, session.actor, request.name, request.cursor, budget);
      if (page.sweep) state.scopes.add(request.name);
      sendEpoch(shard, session);
      audience.send(session, page);
    } else if (request.type === UNFOLLOW) {
      state.scopes.delete(request.name);
      audience.send(session, { type: STOPPED, scope: request.name });
    } else if (request.type === BARRIER) audience.send(session, { type: PASSED, value: request.value });
    else if ('name' in request) handleTopic(shard, session, request);
  }
  if (audience.isValid(session)) session.save();
}
