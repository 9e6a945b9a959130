/** What a vnode's frames do to the state. Every tab runs this on the same frames, from the log. */

import { digest } from '../../base/hash.ts';
import { apply } from '../../crdt/apply.ts';
import { covers, type Doc, EMPTY, exists, isFolded, stampOf } from '../../crdt/document.ts';
import { ACCEPTED, DELTA, GONE, HIDDEN, type Item, OWN, REJECTED, WHOLE } from '../../protocol/items.ts';
import {
  BEHIND,
  CHANGES,
  COPIED,
  EPOCH,
  PAGE,
  type Page,
  type Reply,
  RING,
  STOPPED,
  WELCOME,
  type Welcome,
} from '../../protocol/replies.ts';
import { groupOf, ownerOf, partitionOf, type RingTable } from '../../protocol/ring.ts';
import { parseScope } from '../../protocol/scope.ts';
import { keepCursor } from './holdings.ts';
import { noteLoaded, type VnodeState } from './meta.ts';
import type { State } from './state.ts';
import * as stage from './table.ts';
import { type Slot, SUSPECT } from './table.ts';

function renewId(state: State): void {
  state.meta.needsNewId = true;
  state.nextGeneration();
}

/** The documents stay on show until the vnode says what it still has of them. */
function suspect(state: State, isAffected: (slot: Slot) => boolean): void {
  for (const slot of state.slots()) if (slot.revision && isAffected(slot)) slot.revision = SUSPECT;
  state.resets++;
  state.meta.loaded.clear();
  renewId(state);
}

function adoptRing(state: State, ring: RingTable): void {
  const { meta } = state;
  if (meta.ring && meta.ring.id !== ring.id) {
    meta.vnodes.clear();
    suspect(state, () => true);
  }
  meta.ring = ring;
  // What a vnode has sent in full may now be only a part of what it owns.
  for (const { scopes } of meta.vnodes.values()) for (const scope of scopes.values()) scope.live = false;
  state.nextGeneration();
}

function welcome(state: State, index: number, { head, epoch, reset, access }: Welcome): void {
  const { vnodes, ring } = state.meta;
  const known = vnodes.get(index);
  const scopes: VnodeState['scopes'] = known && !reset && known.access === access ? known.scopes : new Map();
  for (const scope of scopes.values()) scope.live = false;
  state.welcomes++;
  vnodes.set(index, { epoch, change: head, access, stream: epoch, scopes });
  if (reset) suspect(state, (slot) => ownerOf(ring as RingTable, slot.id) === index);
}

function setAside(state: State, { collection, id, confirmed }: Slot): void {
  state.setAside.push({ collection, id, doc: confirmed });
}

function remove(state: State, slot: Slot): void {
  if (slot.revision === SUSPECT) setAside(state, slot);
  if (slot.isInOutbox) state.refusals.bases.set(slot, state.refusals.baseOf(slot));
  state.confirm(slot, EMPTY, 0);
}

/** A delta applied to another revision than its own would make the clock cover entries that never arrived. */
function fits(state: State, items: readonly Item[]): boolean {
  return items.every((item, index) => {
    if (item.type !== OWN && item.type !== DELTA) return true;
    const previous = items[index - 1];
    const continues = previous?.type === DELTA && previous.id === item.id && previous.collection === item.collection;
    return continues || (state.tables.get(item.collection)?.slots.get(item.id)?.revision ?? 0) === item.revision;
  });
}

/** Moves this replica's accepted deltas from the view into the confirmed document. The view stays as it is. */
function confirmOwn(state: State, slot: Slot): void {
  const accepted = slot.accepted;
  const isAll = accepted.length === slot.pending.length;
  const view = slot.knownView && slot.view;
  const doc = (isAll && view) || accepted.reduce(apply, slot.confirmed);
  state.confirm(slot, doc, slot.revision + accepted.length, view);
}

/** Whether the vnode's document has lost some of what it confirmed. A writer whom it has folded is not lost. */
function lacks(doc: Doc, { clock }: Doc): boolean {
  return !covers(doc, isFolded(doc) ? clock.filter((dot) => stampOf(doc.clock, dot.replica)) : clock);
}

function applyItems(state: State, items: readonly Item[]): void {
  for (const item of items) {
    if (item.type === ACCEPTED || item.type === REJECTED) {
      const batch = state.outbox.get(item.stamp);
      if (batch && item.type === REJECTED) state.refuse(batch, item);
      else if (batch) state.dequeue(batch, stage.ACCEPTED);
      continue;
    }
    const table = state.table(item.collection);
    if (item.type === HIDDEN) {
      for (const slot of table.where(digest, item.id)) remove(state, slot);
      continue;
    }
    const slot = table.slot(item.id);
    const { confirmed } = slot;
    if (item.type === GONE) remove(state, slot);
    else if (item.type === OWN) confirmOwn(state, slot);
    else if (item.type === WHOLE) {
      if (exists(confirmed) && lacks(item.doc, confirmed)) {
        // Not suspect yet if the restored vnode handed the document on before this replica heard from it.
        if (slot.revision !== SUSPECT) state.resets++;
        setAside(state, slot);
      }
      state.confirm(slot, item.doc, item.revision);
    } else if (item.type === DELTA) {
      const { author, advance, seen, ops } = item;
      const last = typeof author === 'number' ? confirmed.clock[author] : undefined;
      const delta = { replica: last?.replica ?? `${author}`, stamp: (last?.stamp ?? 0) + advance, seen, ops };
      state.confirm(slot, apply(confirmed, delta), item.revision + 1);
    }
  }
  state.prune();
}

/** Drops what a scan from zero did not list. */
function sweep(state: State, { scope, sweep: partitions }: Page, pass: number): void {
  const { group, collection } = parseScope(scope);
  const swept = new Set(partitions);
  for (const table of swept.size > 0 ? state.tables.values() : []) {
    if (collection && table.name !== collection) continue;
    for (const slot of group ? table.where(groupOf, group) : table.slots.values()) {
      if (slot.revision && slot.pass < pass && swept.has(partitionOf(slot.id))) remove(state, slot);
    }
  }
}

function applyPage(state: State, vnode: VnodeState, page: Page): void {
  const pass = page.first ? ++state.meta.pass : (vnode.scopes.get(page.scope)?.pass ?? 0);
  const live = !!page.sweep && page.cursor.change === page.head;
  keepCursor(vnode, page.scope, { cursor: page.cursor, pass, live });
  if (live) {
    noteLoaded(state.meta, page.scope, (scope) => scope.live);
    state.loadings++;
  }
  applyItems(state, page.items);
  sweep(state, page, pass);
}

export function applyReply(state: State, index: number, reply: Reply): void {
  const vnode = state.meta.vnodes.get(index);
  if (reply.type === RING) adoptRing(state, reply.ring);
  else if (reply.type === WELCOME) welcome(state, index, reply);
  else if (vnode?.stream === undefined) return;
  else if (reply.type === EPOCH) vnode.stream = reply.epoch;
  else if (reply.type === COPIED) renewId(state);
  else if (reply.type === BEHIND) for (const scope of vnode.scopes.values()) scope.live = false;
  else if (reply.type === STOPPED) {
    const scope = vnode.scopes.get(reply.scope);
    if (scope) keepCursor(vnode, reply.scope, { ...scope, live: false });
  } else if (reply.type === CHANGES || reply.type === PAGE) {
    if (!fits(state, reply.items)) {
      // Nothing moves, so the next socket gets the answers again and the documents whole.
      vnode.stream = undefined;
      return;
    }
    vnode.epoch = vnode.stream;
    vnode.change = reply.head;
    if (reply.type === PAGE) applyPage(state, vnode, reply);
    else {
      applyItems(state, reply.items);
      for (const scope of vnode.scopes.values()) if (scope.live) scope.cursor = { ...scope.cursor, change: reply.head };
    }
  }
}
