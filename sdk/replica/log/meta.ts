/** The part of the state that is not documents, and how a snapshot holds it. */

import { MAX_SCOPES } from '../../base/limits.ts';
import type { Packer, Unpacker } from '../../crdt/pack.ts';
import { ownerOf, packRing, type RingTable, unpackRing, vnodesOf } from '../../protocol/ring.ts';
import { type Cursor, packCursor, parseScope, type ScopeKey, unpackCursor } from '../../protocol/scope.ts';

export interface ScopeState {
  cursor: Cursor;
  /** The number of the scan from zero that this scope last began. */
  pass: number;
  live: boolean;
}

export interface VnodeState {
  /** With `change`, the last point of the vnode's history that was seen. */
  epoch: string;
  change: number;
  access: string;
  /** The epoch of the frames now arriving; undefined unless they follow a `WELCOME` without a break. */
  stream: string | undefined;
  scopes: Map<ScopeKey, ScopeState>;
}

export interface Meta {
  secret: string;
  lastStamp: number;
  /** The replica has to take a new id before it sends anything more. */
  needsNewId: boolean;
  /** The tab whose sockets count. */
  leader: string;
  /** Rises when leader, ring or id change. Frames of sockets opened before that are ignored. */
  generation: number;
  ring: RingTable | undefined;
  pass: number;
  vnodes: Map<number, VnodeState>;
  /** The scopes that this device has held in full, each with the parts of it that were forgotten since. */
  loaded: Map<ScopeKey, readonly ScopeKey[]>;
}

export function initialMeta(): Meta {
  return {
    secret: '',
    lastStamp: 0,
    needsNewId: true,
    leader: '',
    generation: 0,
    ring: undefined,
    pass: 0,
    vnodes: new Map(),
    loaded: new Map(),
  };
}

const LOADED_KEPT = MAX_SCOPES * 10;

/** Notes the scope as loaded if each of its vnodes has sent all of it. */
export function noteLoaded(meta: Meta, key: ScopeKey, isComplete: (scope: ScopeState) => boolean): void {
  const { ring, vnodes, loaded } = meta;
  const { group } = parseScope(key);
  const hasSent = (owner: number): boolean => {
    const scope = vnodes.get(owner)?.scopes.get(key);
    return !!scope && isComplete(scope);
  };
  if (!ring || !(group ? [ownerOf(ring, group)] : vnodesOf(ring)).every(hasSent)) return;
  loaded.delete(key);
  loaded.set(key, []);
  if (loaded.size > LOADED_KEPT) loaded.delete(loaded.keys().next().value as ScopeKey);
}

function packVnode(out: Packer, { epoch, change, access, stream, scopes }: VnodeState): void {
  out
    .word(epoch)
    .put(change)
    .word(access)
    .put(stream !== undefined);
  if (stream !== undefined) out.word(stream);
  out.list([...scopes], ([key, { pass, live, cursor }]) => packCursor(out.word(key).put(pass).put(live), cursor));
}

export function packMeta(out: Packer, meta: Meta): Packer {
  out.put(meta.secret).put(meta.lastStamp).put(meta.needsNewId).put(meta.leader).put(meta.generation).put(!!meta.ring);
  if (meta.ring) packRing(out, meta.ring);
  out.put(meta.pass).list([...meta.vnodes], ([index, vnode]) => packVnode(out.put(index), vnode));
  return out.list([...meta.loaded], ([key, holes]) => out.word(key).list(holes, (hole) => out.word(hole)));
}

function unpackScope(input: Unpacker): [ScopeKey, ScopeState] {
  return [input.word(), { pass: input.natural(), live: !!input.atom(), cursor: unpackCursor(input) }];
}

function unpackVnode(input: Unpacker): VnodeState {
  return {
    epoch: input.word(),
    change: input.natural(),
    access: input.word(),
    stream: input.atom() ? input.word() : undefined,
    scopes: new Map(input.list(unpackScope)),
  };
}

export function unpackMeta(input: Unpacker): Meta {
  const meta: Meta = {
    secret: input.text(),
    lastStamp: input.natural(),
    needsNewId: !!input.atom(),
    leader: input.text(),
    generation: input.natural(),
    ring: input.atom() ? unpackRing(input) : undefined,
    pass: input.natural(),
    vnodes: new Map(input.list(() => [input.natural(), unpackVnode(input)])),
    loaded: new Map(),
  };
  // Release 1 ends here, both in reading and in writing. Its cursors tell which scopes it had read to the end.
  if (input.done) {
    const isComplete = ({ cursor }: ScopeState): boolean => cursor.ring === meta.ring?.version;
    for (const { scopes } of meta.vnodes.values()) for (const key of scopes.keys()) noteLoaded(meta, key, isComplete);
  } else meta.loaded = new Map(input.list(() => [input.word(), input.list(() => input.word())]));
  return meta;
}
