import type { ReactNode } from 'react';
import type { Status } from 'ringsync';
import { Icon, type IconName } from '../Icon.tsx';
import { writePreference } from '../preferences.ts';
import { useDevice } from './device.ts';

function describe({ connection, pending, caughtUp }: Status): [tone: string, icon: IconName, text: string] {
  const waiting = pending > 0 ? ` · ${pending} pending` : '';
  if (connection === 'unauthorized') return ['bad', 'alert', `Not admitted${waiting}`];
  if (connection === 'outdated') return ['bad', 'alert', `Reload to update${waiting}`];
  if (connection === 'offline') return ['warn', 'offline', `Offline${waiting}`];
  if (connection === 'connecting') return ['warn', 'clock', `Connecting${waiting}`];
  return pending === 0 && caughtUp ? ['good', 'check', 'Synced'] : ['warn', 'clock', `Syncing${waiting}`];
}

interface SyncStatusProps {
  status: Status;
  isPaused: boolean;
  /** What else belongs in its row. */
  children: ReactNode;
}

export function SyncStatus({ status, isPaused, children }: SyncStatusProps): ReactNode {
  const { slot } = useDevice();
  const [tone, icon, text] = describe(status);
  return (
    <div className="sync">
      <output className={`pill ${tone}`} aria-label="Sync status">
        <Icon name={icon} />
        {text}
      </output>
      {children}
      <button
        type="button"
        className="switch"
        role="switch"
        aria-checked={!isPaused}
        onClick={() => writePreference(`${slot}:offline`, isPaused ? '' : 'yes')}
      >
        Network
      </button>
    </div>
  );
}
