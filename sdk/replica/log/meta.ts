/** The part of the state that is not documents, and how a snapshot holds it. */

import type { Packer, Unpacker } from '../../crdt/pack.ts';
import { packRing, type RingTable, unpackRing } from '../../protocol/ring.ts';
import { type Cursor, packCursor, type ScopeKey, unpackCursor } from '../../protocol/scope.ts';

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
  };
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
  return out.put(meta.pass).list([...meta.vnodes], ([index, vnode]) => packVnode(out.put(index), vnode));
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
  return {
    secret: input.text(),
    lastStamp: input.natural(),
    needsNewId: !!input.atom(),
    leader: input.text(),
    generation: input.natural(),
    ring: input.atom() ? unpackRing(input) : undefined,
    pass: input.natural(),
    vnodes: new Map(input.list(() => [input.natural(), unpackVnode(input)])),
  };
}
