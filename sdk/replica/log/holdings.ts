/** Which scopes this device has held in full, and how it lets go of them. */

import { MAX_SCOPES } from '../../base/limits.ts';
import { EMPTY } from '../../crdt/document.ts';
import { groupOf } from '../../protocol/ring.ts';
import { parseScope, type ScopeKey } from '../../protocol/scope.ts';
import type { Meta, ScopeState, VnodeState } from './meta.ts';
import type { State } from './state.ts';

/** For each vnode. More than can be followed, so that the cursors which go are those that were left longest ago. */
export const CURSORS_KEPT = MAX_SCOPES * 1.25;

/** What two scopes have in common, if anything. */
function overlap(a: ScopeKey, b: ScopeKey): ScopeKey | undefined {
  const [x, y] = [parseScope(a), parseScope(b)];
  if ((x.group && y.group && x.group !== y.group) || (x.collection && y.collection && x.collection !== y.collection)) {
    return undefined;
  }
  return `${x.group || y.group}/${x.collection || y.collection}`;
}

/** The scope, and those that it is part of. */
function enclosing(key: ScopeKey): ScopeKey[] {
  const { group, collection } = parseScope(key);
  return [key, `${group}/`, `/${collection}`, '/'];
}

export function isLoaded({ loaded }: Meta, key: ScopeKey): boolean {
  return enclosing(key).some((outer) => loaded.get(outer)?.every((hole) => !overlap(hole, key)));
}

/** Keeps the scopes in order of last use. One whose cursor has gone is read from zero when it is next followed. */
export function keepCursor({ scopes }: VnodeState, key: ScopeKey, scope: ScopeState): void {
  scopes.delete(key);
  scopes.set(key, scope);
  for (const [old, { live }] of scopes) {
    if (scopes.size <= CURSORS_KEPT) break;
    if (!live) scopes.delete(old);
  }
}

export function forget(state: State, key: ScopeKey, followed: readonly ScopeKey[]): void {
  const { vnodes, loaded } = state.meta;
  const kept = new Set(followed);
  const loses = (scope: ScopeKey | undefined): boolean => !!scope && !enclosing(scope).some((outer) => kept.has(outer));
  const { group, collection } = parseScope(key);
  for (const table of state.tables.values()) {
    if (collection && table.name !== collection) continue;
    for (const slot of group ? table.where(groupOf, group) : table.slots.values()) {
      if (!slot.isInOutbox && loses(`${groupOf(slot.id)}/${table.name}`)) state.confirm(slot, EMPTY, 0);
    }
  }
  for (const { scopes } of vnodes.values()) {
    for (const scope of scopes.keys()) if (loses(overlap(scope, key))) scopes.delete(scope);
  }
  for (const [scope, holes] of loaded) {
    const hole = overlap(scope, key) as ScopeKey;
    if (!loses(hole)) continue;
    if (hole === scope || holes.length >= MAX_SCOPES) loaded.delete(scope);
    else if (!holes.includes(hole)) loaded.set(scope, [...holes, hole]);
  }
  // A page that is on its way would bring back a cursor, without the documents that came before it.
  state.nextGeneration();
}
