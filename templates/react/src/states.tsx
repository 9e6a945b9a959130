/** What the app shows when it is loading, offline or refused. */

import { type ReactElement, useEffect, useState } from 'react';
import type { RejectedWrite, Status } from 'ringsync';
import { useRejected, useStatus } from 'ringsync/react';
import { Link } from 'wouter';
import { useDb, useLoaded } from './context.ts';

const CONNECTIONS: Record<Status['connection'], string> = {
  online: 'Online',
  connecting: 'Connecting',
  offline: 'Offline',
  unauthorized: 'Sign-in refused',
  outdated: 'Reload to update',
};

export function Connection(): ReactElement {
  const { connection, pending } = useStatus(useDb());
  return (
    <span className={`connection ${connection}`} role="status">
      {CONNECTIONS[connection]}
      {connection !== 'online' && pending > 0 && `, ${pending} to send`}
    </span>
  );
}

export function Loading(): ReactElement {
  const { connection } = useStatus(useDb());
  const isComing = connection === 'online' || connection === 'connecting';
  return (
    <p className="empty">
      {isComing ? 'Loading…' : 'This device does not have your data yet. It will once it connects.'}
    </p>
  );
}

/** A device cannot tell what does not exist from what its user may not read. */
export function Missing({ what }: { what: string }): ReactElement {
  if (!useLoaded()) {
    return (
      <>
        <h1>Tracker</h1>
        <Loading />
      </>
    );
  }
  return (
    <>
      <h1>Not here</h1>
      <p className="empty">
        This {what} does not exist, or you have no access to it. <Link href="/">See your projects</Link>.
      </p>
    </>
  );
}

/** The browser's storage has failed, as it does on a full disk. */
export function StorageFailure(): ReactElement | null {
  const db = useDb();
  const [problem, setProblem] = useState('');
  useEffect(() => db.on('error', ({ code, message }) => code === 'storage' && setProblem(message)), [db]);
  if (!problem) return null;
  return (
    <div className="notice" role="alert">
      <strong>This device could not store a change</strong>
      <p>{problem}</p>
      <button type="button" onClick={() => setProblem('')}>
        Dismiss
      </button>
    </div>
  );
}

/** What the user had written, so that they can copy it. */
const wordsOf = ({ documents }: RejectedWrite): string =>
  documents
    .flatMap(({ value }) => [value?.name, value?.title, value?.text])
    .filter((words) => typeof words === 'string' && words !== '')
    .join('\n');

/** A refused write is rolled back. It stays in this list, across reloads, until the user dismisses it. */
export function Refused(): ReactElement | null {
  const db = useDb();
  const refused = useRejected(db);
  if (refused.length === 0) return null;
  // The last entry for a document has all of the user's work on it.
  const latest = new Map(refused.map((write) => [`${write.collection} ${write.id}`, write]));
  return (
    <div className="notice" role="alert">
      <strong>{refused.length === 1 ? 'A change was not saved' : `${refused.length} changes were not saved`}</strong>
      {[...latest].map(([key, write]) => (
        <div key={key}>
          <p>{write.message}</p>
          <blockquote>{wordsOf(write)}</blockquote>
        </div>
      ))}
      <button type="button" onClick={() => db.dismissRejected()}>
        Dismiss
      </button>
    </div>
  );
}
