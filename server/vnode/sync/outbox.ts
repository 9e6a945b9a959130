/** The requests of a frame that concern the outbox, from their decision to their answers. */

import { fail } from '../../../sdk/base/errors.ts';
import { firstWrite } from '../../../sdk/protocol/batch.ts';
import { COPIED, REFUSED } from '../../../sdk/protocol/replies.ts';
import { AUTHOR, PUSH, RESUME, type Request } from '../../../sdk/protocol/requests.ts';
import { partitionOf } from '../../../sdk/protocol/ring.ts';
import { StorageFault } from '../../store/faults.ts';
import { type Halt, Push } from '../write/push.ts';
import { broadcast } from './broadcast.ts';
import type { Session } from './session.ts';
import type { Shard } from './shard.ts';

/** While the vnode is short of room, each batch has a transaction of its own. */
const SINGLE_BATCHES = 200;
const OLD_CLIENT_RETRY_MS = 30_000;

export const concernsOutbox = ({ type }: Request): boolean => type === PUSH || type === AUTHOR || type === RESUME;

function resume(shard: Shard, session: Session, floor: number): void {
  Object.assign(session.state, { halted: false, floor, hasWaiting: false });
  session.waiting.clear();
  shard.waiting.delete(session);
  // The floor says nothing of memos that are being copied in: the client still sends those batches elsewhere.
  if (!shard.placement.receiving) shard.confirmRejections(session.state.replica, floor);
}

/** Takes the requests before the next batch. Returns that batch's index. */
function prepare(shard: Shard, session: Session, requests: readonly Request[], from: number): number {
  let index = from;
  for (let request = requests[index]; request && request.type !== PUSH; request = requests[++index]) {
    if (request.type === AUTHOR) Object.assign(session.state, { writer: request.writer, base: request.base });
    else if (request.type === RESUME) resume(shard, session, request.value);
  }
  return index;
}

/** Decides and stores up to `limit` batches in one transaction. Returns the index to go on from. */
function decideSome(shard: Shard, session: Session, requests: readonly Request[], from: number, limit: number): number {
  const { state, actor, waiting } = session;
  const connectedAt = state.protocol === 1 ? state.connectedAt : undefined;
  const push = new Push(shard, { actor, replica: state.replica, floor: state.floor, connectedAt });
  let halt: Halt | undefined;
  let index = from;
  for (let taken = 0; index < requests.length && taken < limit && !halt && !push.isFull; index++) {
    const request = requests[index] as Request;
    if (request.type === RESUME) break;
    if (request.type === AUTHOR) Object.assign(state, { writer: request.writer, base: request.base });
    if (request.type !== PUSH || state.halted) continue;
    if (waiting.size > 0 && waiting.has(partitionOf(firstWrite(request.batch).id))) continue;
    if (!state.writer) fail('protocol', 'A batch came before its author.');
    if (taken++ % 256 === 0 && limit > 1) {
      push.preload(requests.slice(index, index + 256).flatMap((next) => (next.type === PUSH ? next.batch.writes : [])));
    }
    halt = push.decide(state.writer, request.batch);
  }
  broadcast(shard, push.commit(), { ...push.answers, session });
  if (halt === COPIED) {
    state.halted = true;
    shard.audience.send(session, { type: COPIED });
  } else if (halt) shard.halt(session);
  return index;
}

/** A client of release 1 does not try again by itself. If the timer is lost, the next instance asks as it wakes. */
function askAgainLater(shard: Shard, session: Session): void {
  shard.host.after(OLD_CLIENT_RETRY_MS, () => shard.waiting.has(session) && shard.halt(session));
  shard.host.wake(OLD_CLIENT_RETRY_MS);
}

/** The batch stays in the outbox, and so do the later ones of its partition. The rest go on. */
function wait(shard: Shard, session: Session, request: Request | undefined, { code, message }: StorageFault): void {
  if (request?.type !== PUSH) return;
  if (session.waiting.size === 0) {
    shard.audience.send(session, { type: REFUSED, topic: '', code, message });
    if (session.state.protocol === 1) askAgainLater(shard, session);
  }
  session.waiting.add(partitionOf(firstWrite(request.batch).id));
  session.state.hasWaiting = true;
  shard.waiting.add(session);
}

/** Deals with one slice of the requests, and returns the index of the first that is left. */
export function answerOutbox(shard: Shard, session: Session, requests: readonly Request[]): number {
  const { state } = session;
  let index = prepare(shard, session, requests, 0);
  const { writer, base } = state;
  try {
    if (session.waiting.size === 0) return decideSome(shard, session, requests, index, Infinity);
  } catch (error) {
    if (!(error instanceof StorageFault)) throw error;
    Object.assign(state, { writer, base });
  }
  for (let count = 0; count < SINGLE_BATCHES && index < requests.length; count++) {
    const request = requests[index];
    try {
      if (request?.type === PUSH) decideSome(shard, session, [request], 0, 1);
    } catch (error) {
      if (!(error instanceof StorageFault)) throw error;
      wait(shard, session, request, error);
    }
    index = prepare(shard, session, requests, index + 1);
  }
  return index;
}
