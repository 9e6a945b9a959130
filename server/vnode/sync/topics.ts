/** Publish and subscribe, and presence. All of it lives in the sessions; nothing is stored. */

import { RingsyncError } from '../../../sdk/base/errors.ts';
import { checkLimit, MAX_TOPICS } from '../../../sdk/base/limits.ts';
import type { Atom } from '../../../sdk/crdt/document.ts';
import { atomBytes } from '../../../sdk/crdt/size.ts';
import { fromAtom } from '../../../sdk/crdt/values.ts';
import { CLOSE_UNAVAILABLE } from '../../../sdk/protocol/handshake.ts';
import { toMessage } from '../../../sdk/protocol/message.ts';
import { encodeReply, MESSAGE, type Member, PRESENCE, REFUSED } from '../../../sdk/protocol/replies.ts';
import { ANNOUNCE, JOIN, LEAVE, ORDINARY_FRAME_BYTES, PUBLISH, type Request } from '../../../sdk/protocol/requests.ts';
import type { TopicAction } from '../../core/rules/types.ts';
import type { Ledger } from '../write/ledger.ts';
import type { Audience } from './audience.ts';
import type { Host } from './host.ts';
import type { Session } from './session.ts';

/** A hidden tab sends a heartbeat once a minute. After this long without one, its device has gone. */
const SILENCE_MS = 150_000;

/** What topics need of a shard. */
type Venue = Pick<Ledger, 'policy' | 'log'> & { readonly audience: Audience; readonly host: Host };

export type TopicRequest = Extract<Request, { type: typeof JOIN | typeof LEAVE | typeof PUBLISH | typeof ANNOUNCE }>;

const presenceOf = (session: Session, topic: string): Atom => session.state.topics.get(topic)?.presence ?? null;
const memberOf = ({ state }: Session, value: Atom): Member => ({ replica: state.replica, user: state.user.id, value });

export function deliver(
  { audience }: Venue,
  type: typeof MESSAGE | typeof PRESENCE,
  topic: string,
  member: Member,
): void {
  const frame = encodeReply({ type, topic, replace: false, members: [member] });
  for (const session of audience.all()) {
    if (session.state.topics.get(topic)?.listening && audience.isValid(session) && audience.keepsUp(session)) {
      audience.send(session, frame);
    }
  }
}

/** Says that a session's presence has ended, unless its replica is still there on a newer socket. */
export function withdraw(venue: Venue, session: Session, topic: string): void {
  const membership = session.state.topics.get(topic);
  // One who only listened leaves unseen.
  if (!membership?.announced) return;
  Object.assign(membership, { announced: false, presence: null });
  for (const { state } of venue.audience.all()) {
    if (state.replica === session.state.replica && state.topics.get(topic)?.announced) return;
  }
  deliver(venue, PRESENCE, topic, memberOf(session, null));
}

function sendRoster(venue: Venue, session: Session, topic: string): void {
  const { audience, host } = venue;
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

function perform(venue: Venue, session: Session, request: TopicRequest): void {
  const { topics } = session.state;
  const topic = request.name;
  if (request.type === LEAVE) {
    const membership = topics.get(topic);
    if (membership) membership.listening = false;
    withdraw(venue, session, topic);
    topics.delete(topic);
    return;
  }
  if (request.type === ANNOUNCE && request.value === null) {
    withdraw(venue, session, topic);
    return;
  }
  venue.policy.checkTopic(session.actor, topic, request.type === JOIN ? 'subscribe' : 'publish');
  // Encoded afresh, so that subscribers get nothing that the SDK could not have sent.
  const value = 'value' in request ? toMessage(fromAtom(request.value)) : null;
  if (request.type === PUBLISH) {
    deliver(venue, MESSAGE, topic, memberOf(session, value));
    return;
  }
  const membership = topics.get(topic) ?? { listening: false, announced: false, presence: null };
  if (!topics.has(topic)) checkLimit('Topics on one socket', topics.size + 1, MAX_TOPICS, 'topics');
  topics.set(topic, membership);
  if (request.type === ANNOUNCE) {
    membership.announced = true;
    membership.presence = value;
    session.state.announcedAt = venue.host.now();
    deliver(venue, PRESENCE, topic, memberOf(session, value));
  } else {
    membership.listening = true;
    sendRoster(venue, session, topic);
  }
}

/** The caller has checked the topic's name, and that it lives on this vnode. */
export function handleTopic(venue: Venue, session: Session, request: TopicRequest): void {
  const topic = request.name;
  try {
    perform(venue, session, request);
  } catch (error) {
    if (!(error instanceof RingsyncError)) throw error;
    refuse(venue, session, topic, error);
  }
}

function refuse(venue: Venue, session: Session, topic: string, error: RingsyncError): void {
  session.state.wasRefused = true;
  venue.log('topic_refused', { code: error.code, replica: session.state.replica });
  venue.audience.send(session, { type: REFUSED, topic, code: error.code, message: error.message });
}

/** Asks the rule again, after the user's role or claims have changed. */
export function reviewTopics(venue: Venue, session: Session, isAffected: (topic: string) => boolean): void {
  const { actor, state } = session;
  if (state.wasRefused) {
    state.wasRefused = false;
    venue.audience.dropBack(session);
  }
  for (const [topic, membership] of state.topics) {
    const review = (action: TopicAction, end: () => void): void => {
      try {
        venue.policy.checkTopic(actor, topic, action);
      } catch (error) {
        if (!(error instanceof RingsyncError)) throw error;
        end();
        refuse(venue, session, topic, error);
      }
    };
    if (membership.listening && isAffected(topic)) {
      review('subscribe', () => {
        membership.listening = false;
        venue.audience.send(session, { type: PRESENCE, topic, replace: true, members: [] });
      });
    }
    if (membership.announced && isAffected(topic)) review('publish', () => withdraw(venue, session, topic));
  }
}
