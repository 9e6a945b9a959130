/**
 * Seats that cannot be overbooked. Each free seat is a right in a bounded counter, held by the pool or by one
 * device. A device spends its own rights even offline; to get one from the pool, it needs the vnode's word.
 */

import type { ReactNode } from 'react';
import { type Card, LIMITS } from '../../model/schema.ts';
import { type CardDraft, type Device, useDevice } from '../device/device.ts';
import { Avatar } from '../device/Visitors.tsx';
import { IconButton } from '../Icon.tsx';

/** Gets a right from the pool, unless the device holds one. */
async function hold({ cards, claiming }: Device, id: string): Promise<void> {
  if (cards.peek(id, (card) => card.seats.rights)) return;
  claiming.add(id);
  try {
    await cards.update(id, (card) => card.seats.claim(1)).synced;
  } finally {
    claiming.delete(id);
  }
}

function addToPool({ seats }: CardDraft): void {
  seats.increment();
  seats.release(1);
}

export function Seats({ card }: { card: Card }): ReactNode {
  const device = useDevice();
  const { cards, visitorId, visitorName, attempt, change } = device;
  const { id } = card;
  const held = cards.peek(id, ({ seats }) => seats.rights) ?? 0;
  const pool = cards.peek(id, ({ seats }) => seats.pool) ?? 0;
  const seated = Object.entries(card.seated);
  const total = card.seats + seated.length;
  const isClaiming = device.claiming.has(id);
  const canSpend = held + pool > 0 && !isClaiming;

  const spend = (alongside?: (draft: CardDraft) => void): void =>
    attempt(async () => {
      await hold(device, id);
      cards.update(id, (draft) => {
        draft.seats.decrement();
        alongside?.(draft);
      });
    });
  const take = (): void => spend((draft) => draft.seated.at(visitorId).set(visitorName));
  const leave = (): void =>
    change(id, (draft) => {
      draft.seated.remove(visitorId);
      addToPool(draft);
    });

  function hint(): string {
    if (total === 0) return 'Limit who can join. Seats cannot be overbooked, even offline.';
    if (isClaiming) return 'Waiting for the server to grant a seat.';
    if (held > 0) return `This device holds ${held} of the free seats, to use even offline.`;
    if (card.seats > pool) return `${card.seats} free, ${card.seats - pool} of them held by other devices.`;
    return `${card.seats} of ${total} free.`;
  }

  return (
    <>
      <h3>Seats</h3>
      <div className="row">
        {total > 0 && (
          <ul className="seats" aria-label="Seats">
            {seated.map(([visitor, name]) => (
              <li key={visitor}>
                <Avatar name={name} />
              </li>
            ))}
            {[...Array(Math.min(card.seats, LIMITS.seats)).keys()].map((seat) => (
              <li key={seat} className="avatar free" aria-label="Free seat" />
            ))}
          </ul>
        )}
        <IconButton icon="minus" label="Remove a seat" disabled={!canSpend} onClick={() => spend()} />
        <IconButton
          icon="plus"
          label="Add a seat"
          disabled={total >= LIMITS.seats}
          onClick={() => change(id, addToPool)}
        />
      </div>
      <p className="hint">{hint()}</p>
      {total > 0 && (
        <div className="row">
          {Object.hasOwn(card.seated, visitorId) ? (
            <button type="button" className="button" onClick={leave}>
              Give up my seat
            </button>
          ) : (
            <button type="button" className="button primary" disabled={!canSpend} onClick={take}>
              Take a seat
            </button>
          )}
          {held > 0 ? (
            <button type="button" className="button" onClick={() => change(id, ({ seats }) => seats.release(held))}>
              Release
            </button>
          ) : (
            <button
              type="button"
              className="button"
              disabled={!canSpend}
              onClick={() => attempt(() => hold(device, id))}
            >
              Hold one for offline
            </button>
          )}
        </div>
      )}
    </>
  );
}
