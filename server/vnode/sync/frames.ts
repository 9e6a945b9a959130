/** One frame from a client, from bytes to replies. A long one is taken in slices, between which others are served. */

import { RingsyncError } from '../../../sdk/base/errors.ts';
import { checkLimit, checkName, MAX_FRAMES_PER_SECOND, MAX_SCOPES } from '../../../sdk/base/limits.ts';
import { malformed, Unpacker } from '../../../sdk/crdt/pack.ts';
import {
  CLOSE_MALFORMED,
  CLOSE_TOO_FAST,
  CLOSE_TOO_LARGE,
  CLOSE_UNAVAILABLE,
} from '../../../sdk/protocol/handshake.ts';
import { PASSED, STOPPED } from '../../../sdk/protocol/replies.ts';
import {
  ACK,
  ANNOUNCE,
  BARRIER,
  CHECK,
  decodeRequests,
  MAX_FRAME_BYTES,
  PUSH,
  type Request,
  UNFOLLOW,
} from '../../../sdk/protocol/requests.ts';
import { partitionOf } from '../../../sdk/protocol/ring.ts';
import { parseScope, scopeKey } from '../../../sdk/protocol/scope.ts';
import { type LogFields, traceOf } from '../../core/log.ts';
import { classify, StorageFault } from '../../store/faults.ts';
import { owns } from '../../store/placement.ts';
import { sendEpoch, unlessOutdated } from './broadcast.ts';
import { CatchUp } from './catch-up.ts';
import { answerOutbox, concernsOutbox } from './outbox.ts';
import type { Session } from './session.ts';
import type { Shard } from './shard.ts';
import { handleTopic } from './topics.ts';

/** Besides batches. Enough to drop all scopes and follow as many others. */
const MAX_REQUESTS = 4 * MAX_SCOPES;
/** Batches and their authors. The SDK puts no more than about 3,000 of each in a frame. */
const MAX_BATCH_REQUESTS = 16_384;
/** The size of a batch charges at least four bytes for each scalar, so no frame within the limits has more. */
const MAX_SCALARS = MAX_FRAME_BYTES / 4;
/** The SDK has a megabyte of batches on their way, and one more of any size. */
const MAX_BACKLOG_BYTES = 2 * MAX_FRAME_BYTES;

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

/** The frame is checked whole before any of it is acted on, so a malformed one stores nothing. The outbox comes first. */
function open(shard: Shard, { state }: Session, frame: Uint8Array): Request[] {
  checkSize(frame);
  const requests = decodeRequests(frame, state.base);
  checkLimit('Frame', requests.length, MAX_REQUESTS + MAX_BATCH_REQUESTS, 'requests');
  const others = requests.filter((request) => !concernsOutbox(request));
  checkLimit('Frame', others.length, MAX_REQUESTS, 'requests');
  for (const request of others) {
    if (state.protocol === 1 && request.type > ANNOUNCE) malformed('an unknown request');
    if ('cursor' in request || request.type === UNFOLLOW) checkScope(request.name);
    else if ('name' in request) checkTopic(shard, request.name);
    else if (request.type === ACK) {
      state.unackedBytes = Math.max(state.unackedBytes - request.value, 0);
      state.lagging = false;
    }
  }
  return others.length === 0 ? requests : requests.filter(concernsOutbox).concat(others);
}

function answerOthers(shard: Shard, session: Session, requests: readonly Request[]): void {
  const { audience, host } = shard;
  const { scopes } = session.state;
  const catchUp = new CatchUp(shard, session, requests.length);
  for (const request of requests) {
    if (!audience.isValid(session)) return;
    if ('cursor' in request) {
      const { group } = parseScope(request.name);
      if (group) host.meter?.touch(group);
      scopes.delete(request.name);
      checkLimit('Followed scopes', scopes.size + 1, MAX_SCOPES, 'scopes');
      const page = catchUp.page(request.type, request.name, request.cursor);
      sendEpoch(shard, session);
      audience.send(session, page);
      if (page.sweep && page.cursor.change === page.head) scopes.add(request.name);
      // Another round is due, and release 1 takes any last page to mean that the scope is live.
      else if (page.sweep) audience.send(session, { type: STOPPED, scope: request.name });
    } else if ('addresses' in request) {
      sendEpoch(shard, session);
      audience.send(session, catchUp.fetch(request.addresses, request.type === CHECK));
    } else if (request.type === UNFOLLOW) {
      scopes.delete(request.name);
      audience.send(session, { type: STOPPED, scope: request.name });
    } else if (request.type === BARRIER) audience.send(session, { type: PASSED, value: request.value });
    else if ('name' in request) {
      host.meter?.touch(request.name);
      handleTopic(shard, session, request);
    }
  }
}

/** Does one slice, and returns the requests that are left. */
function serve(shard: Shard, session: Session, requests: readonly Request[]): readonly Request[] {
  const { halted, hasWaiting } = session.state;
  const end = requests.findLastIndex(concernsOutbox) + 1;
  const done = end > 0 ? answerOutbox(shard, session, requests.slice(0, end)) : 0;
  if (done === end && end < requests.length)
    unlessOutdated(shard, session, () => answerOthers(shard, session, requests.slice(end)));
  const isSame = halted === session.state.halted && hasWaiting === session.state.hasWaiting;
  if ((!isSame || requests.some(({ type }) => type !== PUSH)) && shard.audience.isValid(session)) session.save();
  return done === end ? [] : requests.slice(done);
}

function close(shard: Shard, session: Session, code: number, reason: string, fields: LogFields = {}): void {
  shard.log('socket_closed', { code, replica: session.state.replica, ...fields });
  shard.audience.close(session, code, reason);
}

function attend(shard: Shard, session: Session, work: () => void): void {
  try {
    if (shard.audience.isValid(session)) work();
  } catch (cause) {
    const error = classify(cause);
    if (error instanceof StorageFault) close(shard, session, CLOSE_UNAVAILABLE, error.message, { cause: error.reason });
    else if (!(error instanceof RingsyncError) || error.code === 'storage') {
      close(shard, session, CLOSE_UNAVAILABLE, 'The vnode failed. Try again.', traceOf(error));
    } else close(shard, session, error.code === 'too_large' ? CLOSE_TOO_LARGE : CLOSE_MALFORMED, error.message);
  }
}

/** Leaves what is left of a frame, and the frames behind it, to a later event. */
function proceed(shard: Shard, session: Session, requests: readonly Request[]): void {
  const left = serve(shard, session, requests);
  const { backlog = { requests: left, frames: [], bytes: 0 } } = session;
  const hasBacklog = left.length + backlog.frames.length > 0;
  backlog.requests = left;
  session.backlog = hasBacklog ? backlog : undefined;
  if (hasBacklog !== session.state.hasBacklog && shard.audience.isValid(session)) {
    session.state.hasBacklog = hasBacklog;
    session.save();
  }
  if (!hasBacklog) return;
  const next = (): void => {
    const frame = left.length > 0 ? undefined : backlog.frames.shift();
    backlog.bytes -= frame?.length ?? 0;
    proceed(shard, session, frame ? open(shard, session, frame) : left);
  };
  shard.host.after(1, () => attend(shard, session, next));
}

export function receiveFrame(shard: Shard, session: Session, frame: Uint8Array | string): void {
  attend(shard, session, () => {
    const { backlog } = session;
    if (typeof frame === 'string') malformed('frames are binary');
    shard.host.meter?.frame();
    if (!session.admitFrame(shard.host.now())) {
      close(shard, session, CLOSE_TOO_FAST, `Over the limit of ${MAX_FRAMES_PER_SECOND} frames a second.`);
    } else if (!backlog) proceed(shard, session, open(shard, session, frame));
    else {
      backlog.frames.push(frame);
      backlog.bytes += frame.length;
      if (backlog.bytes > MAX_BACKLOG_BYTES)
        close(shard, session, CLOSE_TOO_FAST, 'Too much is sent ahead of its answers.');
    }
  });
}
