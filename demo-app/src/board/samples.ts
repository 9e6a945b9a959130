import { BOARD_ID, type ColumnId } from '../../model/schema.ts';
import type { Device } from '../device/device.ts';
import { placeLast } from './order.ts';

interface Sample {
  readonly column: ColumnId;
  readonly title: string;
  readonly description?: string;
  readonly tags: readonly string[];
  readonly votes: number;
  readonly checklist?: readonly { text: string; done: boolean }[];
  readonly seats?: number;
  readonly locked?: boolean;
}

const SAMPLES: readonly Sample[] = [
  { column: 'todo', title: 'Switch the network off and keep working', tags: ['try it'], votes: 5 },
  { column: 'todo', title: 'Launch dinner: open the card to take a seat', tags: ['team'], votes: 8, seats: 3 },
  {
    column: 'todo',
    title: 'Write the announcement',
    description: 'Open this card on two devices and type here on both, online or not. No word is lost.',
    tags: ['launch', 'writing'],
    votes: 2,
  },
  {
    column: 'doing',
    title: 'Redesign the sign-up page',
    tags: ['design', 'launch'],
    votes: 6,
    checklist: [
      { text: 'Sketch three layouts', done: true },
      { text: 'Try it on a phone', done: true },
      { text: 'Shorten the form', done: false },
    ],
  },
  { column: 'doing', title: 'Drag a card, or use the arrow keys on its grip', tags: ['try it'], votes: 3 },
  { column: 'done', title: 'Vote on this locked card to see a refusal', tags: ['try it'], votes: 4, locked: true },
  { column: 'done', title: 'Pick a launch date', tags: ['launch'], votes: 1 },
];

/** One transaction, so that it is one step to undo. */
export function addSamples({ db, boards, cards, group }: Device): void {
  const add = (): void => {
    if (!boards.get(BOARD_ID)) boards.upsert(BOARD_ID, { title: 'Spring launch' });
    for (const { column, ...values } of SAMPLES) {
      const { id } = cards.insert({ ...values, place: placeLast(cards.all(), column) }, { group });
      // New seats are this device's own. In the pool, any device can claim them.
      if (values.seats) cards.update(id, (card) => card.seats.release(card.seats.rights));
    }
  };
  db.transact(add, { acrossGroups: true });
}
