/** Publish and subscribe, and presence. All of it lives in the sessions; nothing is stored. */

import type { Atom } from '../../sdk/crdt/document.ts';
import { RingsyncError } from '../../sdk/crdt/errors.ts';
import { checkLimit, checkName, MAX_MESSAGE_BYTES, MAX_TOPICS } from '../../sdk/crdt/limits.ts';
import { malformed } from '../../sdk/crdt/pack.ts';
import { atomBytes } from '../../sdk/crdt/size.ts';
import { CLOSE_UNAVAILABLE } from '../../sdk/protocol/handshake.ts';
import { encodeReply, MESSAGE, type Member, PRESENCE, REFUSED } from '../../sdk/protocol/replies.ts';
import {
  type ANNOUNCE,
  JOIN,
  LEAVE,
  ORDINARY_FRAME_BYTES,
  PUBLISH,
  type Request,
} from '../../sdk/protocol/requests.ts';
import { partitionOf } from '../../sdk/protocol/ring.ts';
import { openAtom } from './guard.ts';
import { owns } from './placement.ts';
import type { Session } from './session.ts';
import type { Shard } from './shard.ts';

/** A hidden tab sends a heartbeat once a minute. After this long without one, its device has gone. */
const SILENCE_MS = 150_000;

export type TopicRequest = Extract<Request, { type: typeof JOIN | typeof LEAVE | typeof PUBLISH | typeof ANNOUNCE }>;

const presenceOf = (session: Session, topic: string): Atom => session.state.topics.get(topic)?.presence ?? null;
const memberOf = ({ state }: Session, value: Atom): Member => ({ replica: state.replica, user: state.user.id, value });

/** Returns how many sockets it went to. */
export function deliver(
  { audience }: Shard,
  type: typeof MESSAGE | typeof PRESENCE,
  topic: string,
  member: Member,
): number {
  const frame = encodeReply({ type, topic, replace: false, members: [member] });
  let count = 0;
  for (const session of audience.all()) {
    if (!session.state.topics.get(topic)?.listening || !audience.isValid(session) || !audience.keepsUp(session))
      continue;
    audience.send(session, frame);
    count++;
  }
  return count;
}

/** Says that a session has left, unless its replica is still there on a newer socket. */
export function withdraw(shard: Shard, session: Session, topic: string): void {
  for (const other of shard.audience.all()) {
    if (other.state.replica === session.state.replica && presenceOf(other, topic) !== null) return;
  }
  deliver(shard, PRESENCE, topic, memberOf(session, null));
}

function sendRoster(shard: Shard, session: Session, topic: string): void {
  const { audience, host } = shard;
  let members: Member[] = [];
  let bytes = 0;
  let replace = true;
  const flush = (): void => {
    audience.send(session, { type: PRESENCE, topic, replace, members });
    [members, bytes, replace] = [[], 0, false];
  };
  for (const other of audience.all()) {
    const presence = presenceOf(other, topic);
    if (presence === null || !audience.isValid(other)) continue;
    if (
      host.now() - Math.max(other.heardAt, other.state.announcedAt, host.lastHeartbeat(other.socket) ?? 0) >
      SILENCE_MS
    ) {
      audience.close(other, CLOSE_UNAVAILABLE, 'No heartbeat.');
      continue;
    }
    if (bytes + atomBytes(presence) > ORDINARY_FRAME_BYTES) flush();
    members.push(memberOf(other, presence));
    bytes += atomBytes(presence) + 64;
  }
  flush();
}

function perform(shard: Shard, session: Session, request: TopicRequest): void {
  const { topics } = session.state;
  const topic = request.name;
  if (request.type === LEAVE) {
    const wasPresent = presenceOf(session, topic) !== null;
    topics.delete(topic);
    if (wasPresent) withdraw(shard, session, topic);
    return;
  }
  shard.policy.checkTopic(session.actor, topic, request.type === JOIN ? 'subscribe' : 'publish');
  if ('value' in request) openAtom(request.value, '', MAX_MESSAGE_BYTES);
  if (request.type === PUBLISH) {
    deliver(shard, MESSAGE, topic, memberOf(session, request.value));
    return;
  }
  const membership = topics.get(topic) ?? { listening: false, presence: null };
  if (!topics.has(topic)) checkLimit('Topics on one socket', topics.size + 1, MAX_TOPICS, 'topics');
  topics.set(topic, membership);
  if ('value' in request) {
    membership.presence = request.value;
    session.state.announcedAt = shard.host.now();
    deliver(shard, PRESENCE, topic, memberOf(session, request.value));
  } else {
    membership.listening = true;
    sendRoster(shard, session, topic);
  }
}

export function handleTopic(shard: Shard, session: Session, request: TopicRequest): void {
  const topic = checkName('Topic name', request.name);
  if (!owns(shard.placement, partitionOf(topic))) malformed('the topic is on another vnode');
  try {
    perform(shard, session, request);
  } catch (error) {
    if (!(error instanceof RingsyncError)) throw error;
    shard.log('topic_refused', { code: error.code, replica: session.state.replica });
    shard.audience.send(session, { type: REFUSED, topic, code: error.code, message: error.message });
  }
}
