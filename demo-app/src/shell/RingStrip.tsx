/** The server's side of the side-by-side view: which vnode holds which card. */

import type { ReactNode } from 'react';
import { useQuery, useStatus } from 'ringsync/react';
import type { Device } from '../device/device.ts';
import { hueOf } from '../hue.ts';

const MAX_WITH_EMPTY = 6;

/** On a small ring the empty vnodes in between are shown too, since a gap in the numbers looks like a fault. */
function vnodesToShow(used: readonly number[]): number[] {
  const count = Math.max(-1, ...used) + 1;
  return count <= MAX_WITH_EMPTY ? [...Array(count).keys()] : used.toSorted((a, b) => a - b);
}

export function RingStrip({ first, second }: { first: Device; second: Device }): ReactNode {
  // What is pending, and the ring itself, change along with a status.
  useStatus(first.db);
  useStatus(second.db);
  const cards = new Map([...useQuery(second.cards), ...useQuery(first.cards)].map((card) => [card.id, card]));
  const isPending = (id: string): boolean => first.cards.isPending(id) || second.cards.isPending(id);
  const byVnode = Map.groupBy(cards.values(), ({ id }) => first.db.vnodeOf(id) ?? second.db.vnodeOf(id));
  const vnodes = vnodesToShow([...byVnode.keys()].filter((vnode) => vnode !== undefined));
  return (
    <section className="ring-strip" aria-label="Server">
      <div>
        <h2>Server</h2>
        <p className="hint">Each card hashes to one vnode, a Durable Object with its own SQLite.</p>
      </div>
      {vnodes.map((vnode) => (
        <div key={vnode} className="ring-node" style={hueOf(vnode)}>
          <h3 className="vnode tinted">vnode {vnode}</h3>
          {!byVnode.has(vnode) && <p>No cards</p>}
          <ul aria-label={`Cards on vnode ${vnode}`}>
            {byVnode.get(vnode)?.map(({ id, title }) => (
              <li key={id} className={isPending(id) ? 'awaited' : undefined} title={title}>
                {title || 'Untitled'}
                {isPending(id) && <span className="visually-hidden"> (changes pending)</span>}
              </li>
            ))}
          </ul>
        </div>
      ))}
    </section>
  );
}
