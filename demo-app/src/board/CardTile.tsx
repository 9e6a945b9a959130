import type { KeyboardEvent, PointerEvent, ReactNode } from 'react';
import type { Card } from '../../model/schema.ts';
import { useDevice } from '../device/device.ts';
import { type Visitor, Visitors } from '../device/Visitors.tsx';
import { hueOf } from '../hue.ts';
import { Icon } from '../Icon.tsx';

const SYNC = {
  pending: ['warn', 'clock', 'Pending', 'Saved on this device, and waiting for the server'],
  refused: ['bad', 'alert', 'Refused', 'The server refused a change, and it was taken back'],
  synced: ['quiet', 'check', 'Synced', 'The server has all of this device’s changes'],
} as const;

interface CardTileProps {
  card: Card;
  className: string;
  sync: keyof typeof SYNC;
  vnode: number | undefined;
  /** Others who have this card open. */
  viewers: readonly Visitor[];
  hintId: string;
  onOpen(): void;
  onPointerDown(event: PointerEvent<HTMLElement>): void;
  onGripKey(event: KeyboardEvent): void;
}

export function VoteButton({ card }: { card: Card }): ReactNode {
  const { change, isViewer } = useDevice();
  return (
    <button
      type="button"
      className="vote"
      disabled={isViewer}
      aria-label={`Vote for ${card.title}, which has ${card.votes}`}
      onClick={() => change(card.id, (draft) => draft.votes.increment())}
    >
      <Icon name="vote" />
      {/* A new key replays the animation. */}
      <span key={card.votes}>{card.votes}</span>
    </button>
  );
}

export function CardTile({ card, sync, vnode, ...props }: CardTileProps): ReactNode {
  const { title, tags, checklist } = card;
  const [tone, icon, label, explanation] = SYNC[sync];
  const seated = Object.keys(card.seated).length;
  return (
    <li className={`card ${sync} ${props.className}`} data-card={card.id} onPointerDown={props.onPointerDown}>
      <button type="button" className="card-title" onClick={props.onOpen}>
        {title || 'Untitled'}
      </button>
      <button
        type="button"
        className="grip icon-button"
        aria-label={`Move ${title}`}
        aria-describedby={props.hintId}
        title="Drag, or press the arrow keys"
        onKeyDown={props.onGripKey}
      >
        <Icon name="grip" />
      </button>
      <div className="card-facts">
        {tags.map((tag) => (
          <span key={tag} className="tag tinted" style={hueOf(tag)}>
            {tag}
          </span>
        ))}
        {checklist.length > 0 && (
          <span className="fact">
            <Icon name="checklist" />
            {checklist.filter(({ value }) => value.done).length}/{checklist.length}
            <span className="visually-hidden"> done</span>
          </span>
        )}
        {card.seats + seated > 0 && (
          <span className="fact">
            <Icon name="seat" />
            {seated}/{card.seats + seated} seats
          </span>
        )}
        {card.locked && (
          <span className="fact">
            <Icon name="lock" />
            Locked
          </span>
        )}
      </div>
      <div className="card-footer">
        <VoteButton card={card} />
        {vnode !== undefined && (
          <span className="vnode tinted" style={hueOf(vnode)}>
            vnode {vnode}
          </span>
        )}
        <Visitors visitors={props.viewers} label="Looking at this card" />
        <span className={`card-sync pill ${tone}`} title={explanation}>
          <Icon name={icon} />
          <span>{label}</span>
        </span>
      </div>
    </li>
  );
}
