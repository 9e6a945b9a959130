/** The parts of a log record: how each is encoded, and what it does to the state. */

import { fail } from '../../base/errors.ts';
import { MAX_VNODES } from '../../base/limits.ts';
import type { Atom } from '../../crdt/document.ts';
import { isFolded } from '../../crdt/document.ts';
import { malformed, Packer, Unpacker } from '../../crdt/pack.ts';
import { type Batch, firstWrite, packBatch } from '../../protocol/batch.ts';
import { OWN, REJECTED } from '../../protocol/items.ts';
import { CHANGES, decodeReply, type Reply, WELCOME } from '../../protocol/replies.ts';
import { PARTITIONS } from '../../protocol/ring.ts';
import type { ScopeKey } from '../../protocol/scope.ts';
import { forget } from './holdings.ts';
import { applyReply } from './incoming.ts';
import { type Meta, packMeta, unpackMeta } from './meta.ts';
import { type ConfirmedDoc, unpackDocuments, unpackWrites } from './pages.ts';
import type { PendingBatch } from './pending.ts';
import type { KeptDoc, Refusals } from './refusals.ts';
import { packKept, packRefusals, repeatsMuch, unpackKept, unpackRefusals } from './refusals-packing.ts';
import type { State } from './state.ts';
import { DROPPED } from './table.ts';

/**
 * Each event has the lowest format that holds it, so a tab of release 1 goes on working beside this one for as long
 * as it can. At the first event of format 2 it stops, and says to reload.
 */
export const LOG_FORMAT = 2;

const WRITES = 0;
const FRAME = 1;
const IDENTITY = 2;
const LEAD = 3;
const DISMISS = 4;
// The rest occur only in snapshots.
const META = 5;
const DOCUMENTS = 6;
const SET_ASIDE = 7;
const REJECTIONS = 8;
// Format 2.
const FORGET = 9;

const PAGE_ITEMS = 500;
/** No vnode has this number. Frames from it are written only for tabs of release 1 to read. */
const NOWHERE = MAX_VNODES;

export interface LogEvent {
  readonly bytes: Uint8Array;
  /** Where set, the same as folding `bytes`, without decoding them again. */
  readonly fold?: (state: State) => void;
}

const begin = (type: number, isNew = false): Packer => new Packer().put(isNew ? LOG_FORMAT : 1).put(type);

/** Splits a long list, so that each part is encoded in little time and memory. */
export function inPages<T>(items: readonly T[]): T[][] {
  const page = (_: unknown, index: number): T[] => items.slice(index * PAGE_ITEMS, (index + 1) * PAGE_ITEMS);
  return Array.from({ length: Math.ceil(items.length / PAGE_ITEMS) }, page);
}

export function encodeWrites(batches: readonly Pick<PendingBatch, keyof Batch | 'writer'>[]): Uint8Array {
  const out = begin(
    WRITES,
    batches.some((batch) => batch.after),
  );
  let base = 0;
  for (const batch of batches) {
    packBatch(out.word(batch.writer), batch, base);
    base = firstWrite(batch).stamp;
  }
  return out.finish();
}

function foldFrame(state: State, generation: number, vnode: number, reply: () => Reply): void {
  if (generation === state.meta.generation && vnode !== NOWHERE) applyReply(state, vnode, reply());
}

/** `generation` is the state's when the socket was opened. */
export function frameEvent(generation: number, vnode: number, frame: Uint8Array, reply: Reply): LogEvent {
  const hasFolded = 'items' in reply && reply.items.some((item) => 'doc' in item && isFolded(item.doc));
  return {
    bytes: begin(FRAME, hasFolded).put(generation).put(vnode).put(frame).finish(),
    fold: (state) => foldFrame(state, generation, vnode, () => reply),
  };
}

/** Counts only if the replica still needs an id when its turn comes: another tab may have been quicker. */
export const identityEvent = (secret: string): LogEvent => ({ bytes: begin(IDENTITY).put(secret).finish() });
export const leadEvent = (tab: string): LogEvent => ({ bytes: begin(LEAD).put(tab).finish() });
/** Stamp 0 dismisses the documents that were set aside. */
export const dismissEvent = (stamp: number): LogEvent => ({ bytes: begin(DISMISS).put(stamp).finish() });

/** A frame that no vnode sent. It says in format 1 what would otherwise stop a tab of release 1. */
function ownFrame(generation: number, vnode: number, atoms: readonly Atom[]): LogEvent {
  const frame = atoms.reduce((out: Packer, atom) => out.put(atom), new Packer()).finish();
  return { bytes: begin(FRAME).put(generation).put(vnode).put(frame).finish() };
}

/** Shuts every open stream, as any frame does that fits no document. No tab sends more without a new `WELCOME`. */
export function shutEvents({ generation, vnodes }: Meta): LogEvent[] {
  const open = [...vnodes].filter(([, { stream }]) => stream !== undefined);
  return open.map(([vnode]) => ownFrame(generation, vnode, [CHANGES, 0, OWN, '', '', 1]));
}

/** Takes a batch out of the outbox with no answer. Release 1 reads it as a refusal that is dismissed at once. */
export function cancelEvents({ generation }: Meta, stamp: number): LogEvent[] {
  return [
    ownFrame(generation, NOWHERE, [WELCOME, 0, '', false, '', 0, PARTITIONS]),
    ownFrame(generation, NOWHERE, [CHANGES, 0, REJECTED, stamp, 'conflict', 'The write was undone in another tab.']),
    { bytes: begin(DISMISS).put(stamp).put(true).finish() },
  ];
}

export function forgetEvent(scope: ScopeKey, followed: readonly ScopeKey[]): LogEvent {
  const out = begin(FORGET, true).put(scope);
  return { bytes: out.list(followed, (key) => out.put(key)).finish() };
}

export const encodeMeta = (meta: Meta): Uint8Array => packMeta(begin(META), meta).finish();

export function encodeDocuments(documents: readonly ConfirmedDoc[]): Uint8Array {
  const out = begin(
    DOCUMENTS,
    documents.some(({ doc }) => isFolded(doc)),
  );
  for (const document of documents) packKept(out, document).put(document.revision).put(document.pass);
  return out.finish();
}

/** The snapshot's catalog follows. */
export function packSetAside(documents: readonly KeptDoc[]): Packer {
  const out = begin(SET_ASIDE);
  return out.list(documents, (document) => packKept(out, document));
}

export function encodeRefusals(refusals: Refusals): Uint8Array {
  const asDifferences = repeatsMuch(refusals);
  return packRefusals(begin(REJECTIONS, asDifferences), refusals, asDifferences).finish();
}

export function fold(state: State, bytes: Uint8Array, readCatalog?: (input: Unpacker) => void): void {
  const input = new Unpacker(bytes);
  const format = input.natural();
  if (format > LOG_FORMAT) fail('storage', `The local data has the newer format ${format}. Reload or upgrade the app.`);
  switch (input.natural()) {
    case WRITES:
      for (const [batch, writer] of unpackWrites(input)) state.adopt(batch, writer);
      break;
    case FRAME:
      foldFrame(state, input.natural(), input.natural(), () => decodeReply(input.atom() as Uint8Array));
      break;
    case IDENTITY:
      if (state.meta.needsNewId) state.takeId(input.text());
      break;
    case LEAD:
      state.meta.leader = input.text();
      state.nextGeneration();
      break;
    case DISMISS: {
      const stamp = input.natural();
      const cancelled = !input.done && state.outbox.get(stamp);
      if (cancelled) {
        state.dequeue(cancelled, DROPPED);
        state.prune();
      } else if (stamp) state.refusals.dismiss(stamp);
      else state.setAside = [];
      break;
    }
    case FORGET:
      forget(
        state,
        input.text(),
        input.list(() => input.text()),
      );
      break;
    case META:
      state.restart(unpackMeta(input));
      break;
    case DOCUMENTS:
      for (const { collection, id, doc, revision, pass } of unpackDocuments(input)) {
        const slot = state.table(collection).slot(id);
        state.confirm(slot, doc, revision);
        slot.pass = pass;
      }
      break;
    case SET_ASIDE:
      state.setAside = [...input.list(unpackKept)];
      if (!input.done) readCatalog?.(input);
      break;
    case REJECTIONS:
      unpackRefusals(input, state, format > 1);
      break;
    default:
      malformed('an unknown event');
  }
}
