import type { ReactElement } from 'react';
import { useQuery } from 'ringsync/react';
import { Link, useLocation } from 'wouter';
import { createProject } from '../shared/actions.ts';
import { useDb, useLoaded, useUser } from './context.ts';
import { AddForm } from './fields.tsx';
import { Loading } from './states.tsx';

export function ProjectList(): ReactElement {
  const db = useDb();
  const user = useUser();
  const loaded = useLoaded();
  const [, navigate] = useLocation();
  // No filter is needed: the server sends a device only its user's projects.
  const projects = useQuery(db.collection('projects'), { orderBy: { name: 'asc' }, locale: navigator.language });
  return (
    <>
      <h1>Projects</h1>
      <AddForm
        label="New project"
        button="Create"
        onAdd={(name) => navigate(`/p/${createProject(db, user, name).id}`)}
      />
      <ul className="list">
        {projects.map(({ id, name, members }) => (
          <li key={id}>
            <Link href={`/p/${id}`}>{name}</Link>
            <span className="tag">{members[user]}</span>
          </li>
        ))}
      </ul>
      {!loaded && <Loading />}
      {loaded && projects.length === 0 && (
        <p className="empty">No projects yet. Create one, or have somebody invite “{user}”.</p>
      )}
    </>
  );
}
