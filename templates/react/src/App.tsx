import type { ReactElement } from 'react';
import { useQuery } from 'ringsync/react';
import { Link, Route, Switch } from 'wouter';
import { useDb, useUser } from './context.ts';
import { Inbox } from './Inbox.tsx';
import { IssuePage } from './IssuePage.tsx';
import { ProjectList } from './ProjectList.tsx';
import { ProjectPage } from './ProjectPage.tsx';
import { signOut } from './session.ts';
import { Connection, Missing, Refused, StorageFailure } from './states.tsx';

export function App(): ReactElement {
  const db = useDb();
  const user = useUser();
  const unread = useQuery(db.collection('notifications')).length;

  async function leave(): Promise<void> {
    const hasUnsentWork = db.status.pending > 0 || db.rejected().length > 0;
    if (hasUnsentWork && !confirm('Some of your changes are only on this device. Sign out and lose them?')) return;
    // The next person at this browser must not find this user's data.
    await db.destroy({ force: hasUnsentWork });
    signOut();
  }

  return (
    <>
      <header>
        <nav>
          <Link href="/">Projects</Link>
          <Link href="/inbox">Inbox {unread > 0 && <span className="count">{unread}</span>}</Link>
        </nav>
        <Connection />
        <span className="user">{user}</span>
        <button type="button" onClick={leave}>
          Sign out
        </button>
      </header>
      <main>
        <StorageFailure />
        <Refused />
        <Switch>
          <Route path="/" component={ProjectList} />
          <Route path="/inbox" component={Inbox} />
          <Route path="/p/:project">{({ project }) => <ProjectPage key={project} id={project} />}</Route>
          <Route path="/p/:project/:issue">
            {({ project, issue }) => <IssuePage key={issue} projectId={project} id={`${project}/${issue}`} />}
          </Route>
          <Route>
            <Missing what="page" />
          </Route>
        </Switch>
      </main>
    </>
  );
}
