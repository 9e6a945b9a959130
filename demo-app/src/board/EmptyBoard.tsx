import type { ReactNode } from 'react';
import type { Status } from 'ringsync';
import { useDevice } from '../device/device.ts';
import { addSamples } from './samples.ts';

/** Until the device has caught up, it cannot know that the board is empty. */
export function EmptyBoard({ status }: { status: Status }): ReactNode {
  const device = useDevice();
  const { caughtUp } = status;
  return (
    <div className="empty">
      <div className="empty-art" aria-hidden="true">
        <span />
        <span />
        <span />
      </div>
      <h3>{caughtUp ? 'A fresh board' : 'No cards on this device yet'}</h3>
      <p>
        {caughtUp
          ? 'Type a card into a column, then share the link. Everybody can keep working without a network.'
          : 'Any cards on this board arrive once the device is online. You can add your own meanwhile.'}
      </p>
      <button type="button" className="button primary" onClick={() => device.attempt(() => addSamples(device))}>
        Add sample cards
      </button>
    </div>
  );
}
