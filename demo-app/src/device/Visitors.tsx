/** Who is here, from the board's presence topic. */

import { type ReactNode, useEffect } from 'react';
import { usePresence } from 'ringsync/react';
import { LIMITS } from '../../model/schema.ts';
import { hueOf } from '../hue.ts';
import type { Device } from './device.ts';

export interface Visitor {
  readonly replicaId: string;
  readonly name: string;
  /** The card that they have open. */
  readonly card: unknown;
  readonly isSelf: boolean;
}

const MAX_SHOWN = 5;

export function useVisitors({ db, here }: Device, name: string, card: string | undefined): Visitor[] {
  useEffect(() => here.setPresence({ name, card }), [here, name, card]);
  return usePresence(here).map(({ replicaId, state }) => {
    // No rule sees a presence's content, so it can be anything.
    const { name, card } = state as { name?: unknown; card?: unknown };
    const shown = typeof name === 'string' && name ? name.slice(0, LIMITS.nameLength) : 'Somebody';
    return { replicaId, name: shown, card, isSelf: replicaId === db.replicaId };
  });
}

export function Avatar({ name, label = name }: { name: string; label?: string }): ReactNode {
  const initials = name.split(' ', 2).map(([first]) => first);
  return (
    <span className="avatar tinted" style={hueOf(name)} role="img" aria-label={label} title={label}>
      {initials.join('').toUpperCase()}
    </span>
  );
}

export function Visitors({ visitors, label }: { visitors: readonly Visitor[]; label: string }): ReactNode {
  if (visitors.length === 0) return null;
  return (
    <ul className="avatars" aria-label={label}>
      {visitors.slice(0, MAX_SHOWN).map(({ replicaId, name, isSelf }) => (
        <li key={replicaId}>
          <Avatar name={name} label={isSelf ? `${name} (you)` : name} />
        </li>
      ))}
      {visitors.length > MAX_SHOWN && <li className="avatar">+{visitors.length - MAX_SHOWN}</li>}
    </ul>
  );
}
