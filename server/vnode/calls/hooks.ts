/** What an operator may ask about hooks. The calls walk the ring arc by arc, so a position holds through a resize. */

import { fail } from '../../../sdk/base/errors.ts';
import { PARTITIONS } from '../../../sdk/protocol/ring.ts';
import type { FailedEvent, HookListing, HookUser } from '../../core/hooks.ts';
import { Moved } from '../../core/remote.ts';
import { cursorOf, DEAD, type EventCursor, type EventHeader } from '../../store/events.ts';
import { takesWrites } from '../../store/placement.ts';
import type { RingMember, Shard } from '../sync/shard.ts';

export type Remedy = 'retry' | 'drop';

export interface HookStretch extends Omit<HookListing, 'cursor'> {
  /** Undefined at the end of the ring. */
  readonly next: EventCursor | undefined;
}

const PAGE_LETTERS = 100;
const PAGE_BYTES = 8 * 1024 * 1024;
const FAILING_SHOWN = 20;

/** Before the first dead letter of a partition. No collection has the empty name. */
export const startOf = (partition: number): EventCursor => [DEAD, partition, '', '', 0];

function describe({ key, collection, id, user, written, attempts, error }: EventHeader): FailedEvent {
  const writtenAt = new Date(written).toISOString();
  return { key, collection, id, user: (JSON.parse(user) as HookUser).id, writtenAt, attempts, error: error ?? '' };
}

/** The partitions from this one to the end of its arc. */
function arcFrom({ placement }: Shard, partition: number): number[] {
  const arc: number[] = [];
  for (let next = partition; next < PARTITIONS && takesWrites(placement, next); next++) arc.push(next);
  if (arc.length === 0) throw new Moved();
  return arc;
}

function pageOf(shard: Shard, after: EventCursor): { letters: EventHeader[]; next: EventCursor | undefined } {
  const arc = arcFrom(shard, after[1]);
  const { events } = shard.hooks;
  const found = events.exist() ? events.after(after, arc, PAGE_LETTERS + 1) : [];
  let bytes = 0;
  const letters = found.slice(0, PAGE_LETTERS).filter((letter) => {
    bytes += letter.bytes;
    return bytes <= PAGE_BYTES;
  });
  if (letters.length < found.length) return { letters, next: cursorOf(letters.at(-1) as EventHeader) };
  const end = after[1] + arc.length;
  return { letters, next: end < PARTITIONS ? startOf(end) : undefined };
}

function listHooks(shard: Shard, after: EventCursor): HookStretch {
  const { letters, next } = pageOf(shard, after);
  const { events } = shard.hooks;
  const arc = after[2] === '' && events.exist() ? arcFrom(shard, after[1]) : undefined;
  return {
    waiting: arc ? events.countWaiting(arc) : 0,
    failing: arc ? events.failing(arc, FAILING_SHOWN).map(describe) : [],
    deadLetters: letters.map(describe),
    next,
  };
}

function apply(shard: Shard, remedy: Remedy, letters: readonly EventHeader[]): void {
  if (letters.length === 0) return;
  if (remedy === 'retry') shard.hooks.revive(letters);
  else {
    shard.essential(() => {
      for (const letter of letters) shard.hooks.events.remove(letter);
    });
  }
}

function remedyOne(shard: Shard, remedy: Remedy, partition: number, key: string): void {
  if (!takesWrites(shard.placement, partition)) throw new Moved();
  const { events } = shard.hooks;
  const letter = events.exist() && events.deadLetter(partition, key);
  apply(shard, remedy, [letter || fail('not_found', `There is no dead letter with the key ${key}.`)]);
}

/** Leaves those given up since `until`. They may come of the retries themselves, which would then never end. */
function remedyPage(
  shard: Shard,
  remedy: Remedy,
  after: EventCursor,
  until: number,
): { count: number; next: EventCursor | undefined } {
  const { letters, next } = pageOf(shard, after);
  const earlier = letters.filter(({ givenUp }) => (givenUp as number) <= until);
  apply(shard, remedy, earlier);
  return { count: earlier.length, next };
}

export function hookCalls(vnode: RingMember) {
  return {
    listHooks: vnode.inRing(listHooks),
    remedyOne: vnode.inRing(remedyOne),
    remedyPage: vnode.inRing(remedyPage),
  };
}
