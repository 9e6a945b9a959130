import type { ReactElement } from 'react';
import { useQuery } from 'ringsync/react';
import { Link } from 'wouter';
import { dismissNotification } from '../shared/actions.ts';
import { useDb, useLoaded } from './context.ts';
import { Loading } from './states.tsx';

/** What worker/hooks.ts has written for this user. */
export function Inbox(): ReactElement {
  const db = useDb();
  const loaded = useLoaded();
  const notifications = useQuery(db.collection('notifications'), { orderBy: { at: 'desc' } });
  return (
    <>
      <h1>Inbox</h1>
      <ul className="list">
        {notifications.map(({ id, text, about }) => (
          <li key={id}>
            {about ? <Link href={`/p/${about}`}>{text}</Link> : <span>{text}</span>}
            <button type="button" aria-label={`Dismiss: ${text}`} onClick={() => dismissNotification(db, id)}>
              Dismiss
            </button>
          </li>
        ))}
      </ul>
      {!loaded && <Loading />}
      {loaded && notifications.length === 0 && <p className="empty">Nothing new.</p>}
    </>
  );
}
