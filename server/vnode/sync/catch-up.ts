/** Pages of documents, from a cursor. The vnode remembers nothing between two pages. */

import { digest } from '../../../sdk/base/hash.ts';
import { type Doc, EMPTY } from '../../../sdk/crdt/document.ts';
import type { Address } from '../../../sdk/protocol/batch.ts';
import { DROPPED, fingerprint, GONE, HIDDEN, type Item, KEPT } from '../../../sdk/protocol/items.ts';
import { FETCHED, PAGE, type Page, type Reply } from '../../../sdk/protocol/replies.ts';
import { COMPARE, PULL, type PullType } from '../../../sdk/protocol/requests.ts';
import { groupOf, partitionOf } from '../../../sdk/protocol/ring.ts';
import { type Cursor, FROM_ZERO, parseScope, type ScopeKey } from '../../../sdk/protocol/scope.ts';
import { ADMIN } from '../../core/policy.ts';
import { decodeNotes } from '../../store/notes.ts';
import { owns } from '../../store/placement.ts';
import { type Row, rowBytes } from '../../store/row.ts';
import { deltasOf, stepsOf } from '../../store/tail.ts';
import { deltaItems } from './relay.ts';
import { type ChangedGroups, type Need, Round } from './round.ts';
import type { Session } from './session.ts';
import type { Shard } from './shard.ts';
import { couldReadThroughout, wholeItems } from './visibility.ts';

/** About what a folded writer takes, once unfolded. */
const WRITER_BYTES = 30;

/** Where an answer ends must not tell how large a hidden document is, beyond that it has a base. */
const hiddenBytes = (row: Row | undefined): number => (row?.tail ? 64 * 1024 : 512);

/** Serves the reads of one frame, within one budget. */
export class CatchUp {
  readonly #shard: Shard;
  readonly #session: Session;
  readonly #changedGroups: ChangedGroups;
  #sendBytes: number;
  #readBytes: number;

  /** The more pulls a frame has, the more changes it pays to read once for all of them. */
  constructor(shard: Shard, session: Session, pulls: number) {
    const found = new Map<number, Set<string>>();
    let allowance = 8 + 2 * pulls;
    this.#shard = shard;
    this.#session = session;
    this.#sendBytes = Math.min(shard.sizes.pulledBytes, session.state.pulledBytes ?? Infinity);
    this.#readBytes = 8 * shard.sizes.pulledBytes;
    this.#changedGroups = (since) => {
      const changes = shard.history.head - since;
      if (!found.has(since) && changes <= allowance) {
        allowance -= Math.max(changes, 0);
        found.set(since, new Set(Array.from(shard.rows.everythingAfter(since), ({ id }) => groupOf(id))));
      }
      return found.get(since);
    };
  }

  page(type: PullType, scope: ScopeKey, cursor: Cursor): Page {
    const shard = this.#shard;
    const page = { type: PAGE, head: shard.history.head, scope } as const;
    if (this.#sendBytes <= 0 || this.#readBytes <= 0 || !this.#hasRoles(scope)) {
      return { ...page, items: [], cursor, first: false, sweep: undefined };
    }
    const round = this.#round(scope, cursor);
    const items = this.#session.state.protocol === 1 ? [] : round.dropped();
    const first = round.isFirstPage && round.scanRing > 0;
    let position = round.start;
    for (const row of shard.rows.changed(round.lanes())) {
      const need = round.needOf(row);
      const doc = need && row.live ? shard.documents.docOf(row) : EMPTY;
      const isShown = shard.policy.canRead(this.#session.actor, row, doc);
      if (position > round.start && (this.#sendBytes < (isShown ? rowBytes(row) : 1) || this.#readBytes <= 0)) {
        return { ...page, items, cursor: round.midway(position), first, sweep: undefined };
      }
      position = row.change;
      this.#readBytes -= isShown ? rowBytes(row) : hiddenBytes(need && row);
      if (!need) continue;
      const isHeld = type === COMPARE && !need.after && row.change <= round.horizon;
      items.push(...(isShown ? this.#shown(row, doc, need, type, isHeld) : this.#lost(row, doc, need)));
    }
    // The reader may have to fetch some of these, and cannot be sent deltas on them until it has.
    const isOpen = items.some((item) => item.type === KEPT);
    return {
      ...page,
      items,
      cursor: isOpen ? round.midway(position) : round.finished(),
      first,
      sweep: isOpen ? undefined : round.fresh,
    };
  }

  /** With `onlyLosses`, it says no more than which of them the user may not read. */
  fetch(addresses: readonly Address[], onlyLosses: boolean): Reply {
    const { policy, rows, documents, history, placement } = this.#shard;
    const { actor } = this.#session;
    const items: Item[] = [];
    let count = 0;
    for (const { collection, id } of addresses) {
      if (count > 0 && (this.#sendBytes <= 0 || this.#readBytes <= 0)) break;
      count++;
      this.#readBytes -= 256;
      if (!owns(placement, partitionOf(id))) continue;
      const parent = actor === ADMIN ? undefined : policy.parentOf({ collection, id });
      if (parent && actor !== ADMIN && policy.roleIn(actor, parent) === undefined) {
        items.push(
          id === parent.id && id.includes('/')
            ? { type: GONE, collection, id }
            : { type: DROPPED, collection, id: parent.id },
        );
        continue;
      }
      if (onlyLosses && (actor === ADMIN || !policy.hasReadRule(collection))) continue;
      const row = rows.get({ collection, id });
      const doc = row?.live ? documents.docOf(row) : EMPTY;
      const isShown = !!row && policy.canRead(actor, row, doc);
      if (!isShown) items.push({ type: GONE, collection, id });
      else if (!onlyLosses) items.push(...this.#whole(row, doc));
      this.#readBytes -= isShown ? rowBytes(row) : hiddenBytes(row);
    }
    return { type: FETCHED, head: history.head, count, items };
  }

  /** While the table of roles is being built, a pull that needs it does a page of that and gets nothing. */
  #hasRoles(scope: ScopeKey): boolean {
    const { roleBuilder, policy } = this.#shard;
    const { collection } = parseScope(scope);
    if (roleBuilder.isDone || policy.members.size === 0 || (collection && !policy.parentsOf(collection))) return true;
    if (roleBuilder.advance()) return true;
    this.#readBytes = 0;
    return false;
  }

  #round(scope: ScopeKey, cursor: Cursor): Round {
    const { actor, state } = this.#session;
    const round = new Round(this.#shard, actor, scope, cursor, this.#changedGroups);
    // Release 1 cannot be told to drop a group, so it reads the scope again and drops what is not listed.
    return state.protocol === 1 && round.dropped().length > 0 ? new Round(this.#shard, actor, scope, FROM_ZERO) : round;
  }

  #shown(row: Row, doc: Doc, need: Need, type: PullType, isHeld: boolean): Item[] {
    const { collection, id, revision } = row;
    if (!isHeld)
      return (type !== PULL && need.after > 0 && this.#deltas(row, doc, need.after)) || this.#whole(row, doc);
    this.#sendBytes -= id.length + 8;
    return [{ type: KEPT, collection, id, revision: fingerprint(revision, doc) }];
  }

  /** The reader has to hear of it only if it could hold an earlier version. */
  #lost(row: Row, doc: Doc, need: Need): Item[] {
    const { policy } = this.#shard;
    const { actor } = this.#session;
    const { collection, id } = row;
    const couldRead = (role: string): boolean =>
      actor !== ADMIN && row.live && policy.passesReadRule(actor, row, doc, role);
    if (row.change <= need.tombstonesAfter && !need.standing?.earlier.some(couldRead)) return [];
    const isOpen = !policy.hasReadRule(collection) && !need.standing;
    this.#sendBytes -= isOpen ? id.length + 8 : 20;
    return [isOpen ? { type: GONE, collection, id } : { type: HIDDEN, collection, id: digest(id) }];
  }

  #whole(row: Row, doc: Doc): Item[] {
    const { protocol } = this.#session.state;
    const notes = decodeNotes(row.notes);
    this.#sendBytes -= rowBytes(row) + (protocol === 1 ? (notes.folded ?? 0) * WRITER_BYTES : 0);
    return wholeItems(this.#shard.packs, row, { doc, notes, revision: row.revision }, protocol);
  }

  /** For a reader who holds a large document as it was at change `since`, if its tail reaches back that far. */
  #deltas(row: Row, end: Doc, since: number): Item[] | undefined {
    const { policy, documents } = this.#shard;
    const steps = row.tail ? stepsOf(row.tail).filter(({ change }) => change > since) : [];
    if (!steps[0] || steps[0].from > since) return undefined;
    const deltas = deltasOf(steps);
    const start = (): Doc | undefined => documents.earlier(row, steps.length);
    if (!couldReadThroughout(policy, this.#session.actor, row, { deltas, start, end })) return undefined;
    this.#sendBytes -= row.tail?.length ?? 0;
    return deltaItems(row, row.revision - steps.length, deltas);
  }
}
