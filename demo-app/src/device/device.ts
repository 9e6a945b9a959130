/** A device: one local database, and the visitor who uses it. The side-by-side view opens two. */

import { createContext, useContext } from 'react';
import { type Collection, type Database, indexedDbStorage, openDb, type Topic } from 'ringsync';
import { ownerOf, userIdOf } from '../../model/private.ts';
import { BOARD_ID, CARETS_TOPIC, PRESENCE_TOPIC, schema } from '../../model/schema.ts';
import { ensurePreference, randomHex, readPreference } from '../preferences.ts';

export type Slot = 'A' | 'B';
export type Cards = Collection<typeof schema.cards.fields>;
export type CardDraft = Parameters<Parameters<Cards['peek']>[1]>[0];

export interface Device {
  readonly slot: Slot;
  readonly space: string;
  readonly db: Database<typeof schema>;
  readonly boards: Collection<typeof schema.boards.fields>;
  readonly cards: Cards;
  /** On a private board, the group of its cards and topics. */
  readonly group: string | undefined;
  readonly here: Topic;
  readonly caretsTopic: string;
  /** On a private board, the user's id. */
  readonly visitorId: string;
  /** The cards on which this tab has claimed a seat and awaits the vnode's answer. */
  readonly claiming: Set<string>;
}

/** A device as the components inside its view use it. */
export interface DeviceInUse extends Device {
  readonly visitorName: string;
  readonly isViewer: boolean;
  /** Runs a write, and shows the visitor what it throws. */
  attempt(write: () => unknown): void;
  /** `attempt`, for a change to one card. */
  change(id: string, change: (card: CardDraft) => unknown): void;
}

/** Each device draws from its own animals, so that the two on one page are told apart at a glance. */
const ANIMALS = { A: ['Fox', 'Heron', 'Lynx', 'Otter', 'Panda'], B: ['Badger', 'Crane', 'Koala', 'Moose', 'Wren'] };
const MOODS = ['Brisk', 'Calm', 'Eager', 'Gentle', 'Jolly', 'Keen', 'Merry', 'Swift'];
const pick = (words: readonly string[]): string => words[Math.floor(Math.random() * words.length)] as string;

/** What private boards know this visitor by. */
export async function identityOf(slot: Slot): Promise<{ user: string; token: string }> {
  if (!isSecureContext) throw new Error('Private boards need https, or localhost.');
  const token = ensurePreference(`${slot}:secret`, () => randomHex(16));
  return { user: await userIdOf(token), token };
}

export async function openDevice(space: string, slot: Slot): Promise<Device> {
  const identity = ownerOf(space) ? await identityOf(slot) : undefined;
  const visitorId = identity?.user ?? ensurePreference(`${slot}:id`, () => randomHex(8));
  const prefix = identity ? `${BOARD_ID}/` : '';
  ensurePreference(`${slot}:name`, () => `${pick(MOODS)} ${pick(ANIMALS[slot])}`);
  // Another prefix is another IndexedDB database, so the two devices share nothing but the server.
  const storage = indexedDbStorage({ prefix: `board-device-${slot}` });
  const db = await openDb({ schema, space, url: location.origin, storage, ...identity });
  if (readPreference(`${slot}:offline`)) db.pause();
  // Firefox asks the visitor, which only somebody who has installed the app would want.
  if (matchMedia('(display-mode: standalone)').matches) db.persist();
  return {
    slot,
    space,
    db,
    // A private board has all the fields of a public one.
    boards: db.collection((identity ? 'privateBoards' : 'boards') as 'boards'),
    cards: db.collection(identity ? 'privateCards' : 'cards'),
    group: identity && BOARD_ID,
    here: db.topic(prefix + PRESENCE_TOPIC),
    caretsTopic: prefix + CARETS_TOPIC,
    visitorId,
    claiming: new Set(),
  };
}

export const DeviceContext = createContext<DeviceInUse | undefined>(undefined);

export function useDevice(): DeviceInUse {
  const device = useContext(DeviceContext);
  if (!device) throw new Error('useDevice needs a DeviceView above it.');
  return device;
}
