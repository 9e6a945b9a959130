/** A device: one local database, and the visitor who uses it. The side-by-side view opens two. */

import { createContext, useContext } from 'react';
import { type Collection, type Database, indexedDbStorage, openDb, type Topic } from 'ringsync';
import { PRESENCE_TOPIC, schema } from '../../model/schema.ts';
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
  readonly here: Topic;
  readonly visitorId: string;
  /** The cards on which this tab has claimed a seat and awaits the vnode's answer. */
  readonly claiming: Set<string>;
}

/** A device as the components inside its view use it. */
export interface DeviceInUse extends Device {
  readonly visitorName: string;
  /** Runs a write, and shows the visitor what it throws. */
  attempt(write: () => unknown): void;
  /** `attempt`, for a change to one card. */
  change(id: string, change: (card: CardDraft) => unknown): void;
}

/** Each device draws from its own animals, so that the two on one page are told apart at a glance. */
const ANIMALS = { A: ['Fox', 'Heron', 'Lynx', 'Otter', 'Panda'], B: ['Badger', 'Crane', 'Koala', 'Moose', 'Wren'] };
const MOODS = ['Brisk', 'Calm', 'Eager', 'Gentle', 'Jolly', 'Keen', 'Merry', 'Swift'];
const pick = (words: readonly string[]): string => words[Math.floor(Math.random() * words.length)] as string;

export async function openDevice(space: string, slot: Slot): Promise<Device> {
  const visitorId = ensurePreference(`${slot}:id`, () => randomHex(8));
  ensurePreference(`${slot}:name`, () => `${pick(MOODS)} ${pick(ANIMALS[slot])}`);
  // Another prefix is another IndexedDB database, so the two devices share nothing but the server.
  const storage = indexedDbStorage({ prefix: `board-device-${slot}` });
  const db = await openDb({ schema, space, url: location.origin, storage });
  if (readPreference(`${slot}:offline`)) db.pause();
  // Firefox asks the visitor, which only somebody who has installed the app would want.
  if (matchMedia('(display-mode: standalone)').matches) db.persist();
  return {
    slot,
    space,
    db,
    boards: db.collection('boards'),
    cards: db.collection('cards'),
    here: db.topic(PRESENCE_TOPIC),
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
