/** Tells each session what one transaction did, in one frame and in the smallest form that it can use. */

import { seekDot, stampOf, withDot } from '../../../sdk/crdt/document.ts';
import { DELTA, GONE, type Item, OWN, WHOLE } from '../../../sdk/protocol/items.ts';
import { CHANGES, EPOCH, encodeReply } from '../../../sdk/protocol/replies.ts';
import type { Touched } from '../write/changeset.ts';
import type { Answers } from '../write/push.ts';
import type { Session } from './session.ts';
import type { Shard } from './shard.ts';

type Owed = Answers & { readonly session: Session };

/** The client pairs each change number with the last epoch that it was told of. */
export function sendEpoch({ history, audience }: Shard, session: Session): void {
  if (session.state.epoch === history.epoch) return;
  session.state.epoch = history.epoch;
  session.save();
  audience.send(session, { type: EPOCH, epoch: history.epoch });
}

function whole({ collection, id, after }: Touched): Item {
  return { type: WHOLE, collection, id, revision: after.revision, doc: after.doc };
}

function relay(touched: Touched, items: Item[]): void {
  const { collection, id, before, after, deltas } = touched;
  if (!deltas || deltas.length > after.doc.entries.length) {
    items.push(whole(touched));
    return;
  }
  let { clock } = before.doc;
  for (const [index, { replica, stamp, seen, ops }] of deltas.entries()) {
    const last = stampOf(clock, replica);
    const author = last ? seekDot(clock, replica) : replica;
    items.push({
      type: DELTA,
      collection,
      id,
      revision: before.revision + index,
      author,
      advance: stamp - last,
      seen,
      ops,
    });
    clock = withDot(clock, { replica, stamp });
  }
}

function describeTo({ policy }: Shard, session: Session, documents: Iterable<Touched>, answers?: Answers): Item[] {
  const { actor } = session;
  const items = answers?.items ?? [];
  for (const touched of documents) {
    const { collection, id, before, after } = touched;
    const follows = session.follows(touched);
    if (!follows && !answers) continue;
    const couldRead = follows && policy.canRead(actor, touched, before.doc);
    const holdsBase = couldRead || (follows && before.revision === 0);
    if (!policy.canRead(actor, touched, after.doc)) {
      if (couldRead || answers) items.push({ type: GONE, collection, id });
    } else if (!holdsBase || (answers && (!touched.deltas || answers.resend.has(touched)))) items.push(whole(touched));
    else if (answers) items.push({ type: OWN, collection, id, revision: before.revision });
    else relay(touched, items);
  }
  return items;
}

export function broadcast(shard: Shard, changed: readonly Touched[], answers?: Owed): void {
  const { audience, history, policy } = shard;
  const encode = (items: Item[]): Uint8Array | undefined =>
    items.length > 0 ? encodeReply({ type: CHANGES, head: history.head, items }) : undefined;
  const deliver = (session: Session, frame: Uint8Array | undefined): void => {
    if (!frame) return;
    sendEpoch(shard, session);
    audience.send(session, frame);
  };
  const ruled = changed.some((touched) => policy.hasReadRule(touched.collection));
  const frames = new Map<string, Uint8Array | undefined>();
  for (const session of changed.length > 0 ? audience.all() : []) {
    if (session === answers?.session || session.state.scopes.size === 0 || !audience.keepsUp(session)) continue;
    const key = ruled ? session.state.access + session.scopesKey : session.scopesKey;
    if (!frames.has(key)) frames.set(key, encode(describeTo(shard, session, changed)));
    deliver(session, frames.get(key));
  }
  if (answers) {
    const documents = new Set([...changed, ...answers.resend]);
    deliver(answers.session, encode(describeTo(shard, answers.session, documents, answers)));
  }
}
