/** Scopes, and the cursors that say how far one has been read. */

import { fail } from '../base/errors.ts';
import { checkName, MAX_ID_BYTES } from '../base/limits.ts';
import type { Packer, Unpacker } from '../crdt/pack.ts';

/** A part of a space. With neither property, all of it. */
export interface Scope<Collection extends string = string> {
  readonly collection?: Collection | undefined;
  readonly group?: string | undefined;
}

/** A scope as one string: the group, which has no slash in it, a slash, and the collection. Either may be empty. */
export type ScopeKey = string;

export function checkGroup(group: string): string {
  if (checkName('Group', group, MAX_ID_BYTES).includes('/')) fail('invalid_value', 'A group cannot contain "/".');
  return group;
}

export function scopeKey({ collection, group }: Scope): ScopeKey {
  const name = collection === undefined ? '' : checkName('Collection name', collection);
  return `${group === undefined ? '' : checkGroup(group)}/${name}`;
}

/** The empty string stands for "any". */
export function parseScope(key: ScopeKey): { readonly group: string; readonly collection: string } {
  const slash = key.indexOf('/');
  return { group: key.slice(0, slash), collection: key.slice(slash + 1) };
}

/** Written and read by the vnode; the client only stores it. */
export interface Cursor {
  /** Every change up to this number has been delivered, for the partitions that the vnode owned at `ring`. */
  readonly change: number;
  readonly ring: number;
  /** While partitions owned since then are read from zero: the ring version that brought the newest of them, */
  readonly scanRing: number;
  /** the change number that the scan has reached, */
  readonly position: number;
  /** and the vnode's last change when it began. Older tombstones are left out. */
  readonly horizon: number;
}

export const FROM_ZERO: Cursor = { change: 0, ring: 0, scanRing: 0, position: 0, horizon: 0 };

export function packCursor(out: Packer, cursor: Cursor): void {
  out.put(cursor.change).put(cursor.ring).put(cursor.scanRing).put(cursor.position).put(cursor.horizon);
}

export function unpackCursor(input: Unpacker): Cursor {
  const next = (): number => input.natural();
  return { change: next(), ring: next(), scanRing: next(), position: next(), horizon: next() };
}
