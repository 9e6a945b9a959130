import { memo, type ReactElement, useState } from 'react';
import { useDocument, useQuery } from 'ringsync/react';
import { Link } from 'wouter';
import { createIssue, renameProject } from '../shared/actions.ts';
import type { Issue } from '../shared/schema.ts';
import { useDb, useUser } from './context.ts';
import { AddForm, Title } from './fields.tsx';
import { Members } from './Members.tsx';
import { Missing } from './states.tsx';

const PAGE_SIZE = 100;

// A document is the same object until it changes, so only a changed row renders again.
const IssueRow = memo(({ issue }: { issue: Issue }) => (
  <li>
    <Link href={`/p/${issue.id}`}>{issue.title}</Link>
    {issue.assignee && <span className="quiet user">{issue.assignee}</span>}
    <span className={`tag ${issue.status}`}>{issue.status}</span>
  </li>
));

function IssueList({ group }: { group: string }): ReactElement {
  const db = useDb();
  const [search, setSearch] = useState('');
  const [limit, setLimit] = useState(PAGE_SIZE);
  const described = useQuery(
    db.collection('descriptions'),
    search ? { group, where: { text: { $search: search } } } : null,
  );
  const issues = useQuery(db.collection('issues'), {
    group,
    where: { $or: [{ title: { $search: search } }, { id: { $in: described.map(({ id }) => id) } }] },
    // The ids that `insert` makes sort by time.
    orderBy: { id: 'desc' },
    limit: limit + 1,
  });
  return (
    <>
      <input
        type="search"
        aria-label="Search issues"
        placeholder="Search titles and descriptions"
        value={search}
        onChange={(event) => setSearch(event.target.value)}
      />
      <ul className="list">
        {issues.slice(0, limit).map((issue) => (
          <IssueRow key={issue.id} issue={issue} />
        ))}
      </ul>
      {issues.length === 0 && <p className="empty">{search ? 'No issue matches.' : 'No issues yet.'}</p>}
      {issues.length > limit && (
        <button type="button" onClick={() => setLimit(limit + PAGE_SIZE)}>
          Show more
        </button>
      )}
    </>
  );
}

export function ProjectPage({ id }: { id: string }): ReactElement {
  const db = useDb();
  const user = useUser();
  const project = useDocument(db.collection('projects'), id);
  // The page hides what a role cannot do, as a courtesy. It is worker/rules.ts that enforces it.
  const role = project?.members[user];
  if (!project || !role) return <Missing what="project" />;
  return (
    <>
      <Title
        label="Project name"
        value={project.name}
        canEdit={role === 'owner'}
        onSave={(name) => renameProject(db, id, name)}
      />
      <div className="columns">
        <section aria-label="Issues">
          <h2>Issues</h2>
          {role !== 'viewer' && (
            <AddForm label="New issue" button="Add" onAdd={(title) => createIssue(db, id, title)} />
          )}
          <IssueList group={id} />
        </section>
        <Members project={project} />
      </div>
    </>
  );
}
