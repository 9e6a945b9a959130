/** Tells each session what one transaction did, in one frame and in the smallest form that it can use. */

import type { Doc } from '../../../sdk/crdt/document.ts';
import { CLOSE_OUTDATED, CLOSE_UNAVAILABLE } from '../../../sdk/protocol/handshake.ts';
import { DROPPED, GONE, type Item, OWN } from '../../../sdk/protocol/items.ts';
import { EPOCH } from '../../../sdk/protocol/replies.ts';
import { addressKey } from '../../store/row.ts';
import type { Touched } from '../write/changeset.ts';
import type { Answers } from '../write/push.ts';
import { News } from './gathering.ts';
import { followRoles, regrouped } from './regroup.ts';
import { deltaItems } from './relay.ts';
import type { Session } from './session.ts';
import type { Shard } from './shard.ts';
import { couldReadThroughout, TooManyWriters, wholeItems } from './visibility.ts';

type Owed = Answers & { readonly session: Session };

/** How one session hears of one document: not at all, gone, whole (by protocol), its own deltas, or others'. */
type Form = '-' | 'g' | '1' | '2' | 'o' | 'd';

/** The client pairs each change number with the last epoch that it was told of. */
export function sendEpoch({ history, audience }: Shard, session: Session): void {
  if (session.state.epoch === history.epoch) return;
  session.state.epoch = history.epoch;
  session.save();
  audience.send(session, { type: EPOCH, epoch: history.epoch });
}

/** Runs `send`, and closes the session instead if it is owed a document that it could not hold. */
export function unlessOutdated({ audience }: Shard, session: Session, send: () => void): void {
  try {
    send();
  } catch (error) {
    if (!(error instanceof TooManyWriters)) throw error;
    audience.close(session, CLOSE_OUTDATED, 'A document has more writers than this client can hold. Upgrade Ringsync.');
  }
}

/** A document, with its parent as it was before the transaction and is after it. */
interface Told {
  readonly touched: Touched;
  readonly parents: readonly [before: Doc | undefined, after: Doc | undefined];
}

function formFor({ policy }: Shard, session: Session, { touched, parents }: Told, answers: Answers | undefined): Form {
  const { actor, state } = session;
  const { before, after, deltas } = touched;
  const follows = session.follows(touched);
  if (!follows && !answers) return '-';
  const couldRead = follows && policy.canRead(actor, touched, before.doc, parents[0]);
  if (!policy.canRead(actor, touched, after.doc, parents[1])) return couldRead || answers ? 'g' : '-';
  const whole = state.protocol === 1 ? '1' : '2';
  const holdsBase = couldRead || (follows && before.revision === 0);
  if (!holdsBase || !deltas || (touched.isRefolded && state.protocol !== 1)) return whole;
  if (answers) return answers.resend.has(touched) ? whole : 'o';
  if (deltas.length > after.doc.entries.length) return whole;
  const run = { deltas, start: () => before.doc, end: after.doc };
  return deltas.length < 2 || couldReadThroughout(policy, actor, touched, run) ? 'd' : whole;
}

function itemsOf({ packs }: Shard, touched: Touched, form: Form): Item[] {
  const { collection, id, before, after, deltas = [] } = touched;
  if (form === '-') return [];
  if (form === 'g') return [{ type: GONE, collection, id }];
  if (form === 'o') return [{ type: OWN, collection, id, revision: before.revision }];
  if (form !== 'd') return wholeItems(packs, touched, after, Number(form));
  // Some readers hold a folded document unfolded, so a place in its clock does not mean the same to all.
  return deltaItems(touched, before.revision, deltas, after.notes.accumulator ? undefined : before.doc.clock);
}

function withParents({ policy, documents }: Shard, all: readonly Touched[]): Told[] {
  const changedParents = all.filter(({ collection }) => policy.members.has(collection));
  const byAddress = new Map(changedParents.map((touched) => [addressKey(touched), touched]));
  return all.map((touched) => {
    const parent = policy.parentOf(touched);
    const changed = parent && byAddress.get(addressKey(parent));
    const doc = changed ? changed.after.doc : parent && documents.get(parent).doc;
    return { touched, parents: [changed ? changed.before.doc : doc, doc] };
  });
}

/** The changes are committed. If telling of them fails, nobody may go on as if there had been none. */
export function broadcast(shard: Shard, changed: readonly Touched[], owed?: Owed): void {
  try {
    tellAll(shard, changed, owed);
  } catch (error) {
    for (const session of changed.length > 0 ? [...shard.audience.all()] : []) {
      shard.audience.close(session, CLOSE_UNAVAILABLE, 'The vnode failed. Try again.');
    }
    throw error;
  }
}

function tellAll(shard: Shard, changed: readonly Touched[], owed?: Owed): void {
  const { audience, history, policy } = shard;
  shard.host.meter?.changed(changed, !!owed);
  const told = withParents(shard, owed?.resend.size ? [...new Set([...changed, ...owed.resend])] : changed);
  const others = told.slice(0, changed.length);
  const groups = regrouped(shard, changed);
  /** By the forms of its documents. */
  const shared = new Map<string, News | undefined>();
  let listeners = 0;
  const tell = (session: Session, documents: readonly Told[], answers?: Answers): void => {
    const lost = groups.length > 0 ? followRoles(shard, session, groups, changed.length) : groups;
    let forms = '';
    for (const document of documents) forms += formFor(shard, session, document, answers);
    const isShared = !answers && lost.length === 0;
    let news = isShared ? shared.get(forms) : undefined;
    if (!news && !(isShared && shared.has(forms))) {
      const items = [...(answers?.items ?? [])];
      for (const [index, { touched }] of documents.entries())
        items.push(...itemsOf(shard, touched, forms[index] as Form));
      for (const { collection, id } of lost) {
        for (const name of policy.familyOf(collection)) items.push({ type: DROPPED, collection: name, id });
      }
      news = items.length > 0 ? new News(history.head, items) : undefined;
      if (isShared) shared.set(forms, news);
    }
    if (!news) return;
    listeners++;
    sendEpoch(shard, session);
    if (isShared) audience.tell(session, news);
    else audience.send(session, news.frame);
  };
  for (const session of changed.length > 0 ? audience.all() : []) {
    if (session === owed?.session || (session.state.scopes.size === 0 && groups.length === 0)) continue;
    if (audience.keepsUp(session)) unlessOutdated(shard, session, () => tell(session, others));
    else if (groups.length > 0) followRoles(shard, session, groups, changed.length);
  }
  audience.told(listeners);
  if (owed) unlessOutdated(shard, owed.session, () => tell(owed.session, told, owed));
}
