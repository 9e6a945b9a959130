import { type ReactElement, useEffect, useRef, useState } from 'react';
import { bindTextarea } from 'ringsync/editors';
import { useDocument } from 'ringsync/react';
import { Link, useLocation } from 'wouter';
import { deleteIssue, ensureDescription, updateIssue } from '../shared/actions.ts';
import { Status } from '../shared/schema.ts';
import { useDb, useUser } from './context.ts';
import { Choice, Title } from './fields.tsx';
import { Missing } from './states.tsx';

/** Everybody's typing merges, online or not. The binding owns the value, so the textarea is uncontrolled. */
function Description({ id, canEdit }: { id: string; canEdit: boolean }): ReactElement {
  const db = useDb();
  const textarea = useRef<HTMLTextAreaElement>(null);
  const [problem, setProblem] = useState('');
  useEffect(() => {
    if (!textarea.current) return;
    const onError = (error: unknown): void => setProblem(String(error));
    return bindTextarea(textarea.current, db.collection('descriptions'), id, 'text', { onError });
  }, [db, id]);
  return (
    <>
      <label>
        Description
        <textarea ref={textarea} rows={12} readOnly={!canEdit} onFocus={() => canEdit && ensureDescription(db, id)} />
      </label>
      {problem && (
        <p className="notice" role="alert">
          {problem}
        </p>
      )}
    </>
  );
}

export function IssuePage({ projectId, id }: { projectId: string; id: string }): ReactElement {
  const db = useDb();
  const user = useUser();
  const [, navigate] = useLocation();
  const project = useDocument(db.collection('projects'), projectId);
  const issue = useDocument(db.collection('issues'), id);
  if (!project || !issue) return <Missing what="issue" />;
  const canEdit = project.members[user] !== 'viewer';
  // The present assignee may no longer be a member.
  const assignees = [...new Set(['', ...Object.keys(project.members), issue.assignee])];

  function remove(): void {
    if (!confirm('Delete this issue for everybody?')) return;
    deleteIssue(db, id);
    navigate(`/p/${projectId}`);
  }

  return (
    <>
      <Link href={`/p/${projectId}`}>← {project.name}</Link>
      <Title label="Title" value={issue.title} canEdit={canEdit} onSave={(title) => updateIssue(db, id, { title })} />
      <div className="row facts">
        <span>
          Status
          <Choice
            label="Status"
            value={issue.status}
            options={Status.options}
            disabled={!canEdit}
            onChoose={(status) => updateIssue(db, id, { status })}
          />
        </span>
        <span>
          Assignee
          <Choice
            label="Assignee"
            value={issue.assignee}
            options={assignees}
            disabled={!canEdit}
            onChoose={(assignee) => updateIssue(db, id, { assignee })}
          />
        </span>
      </div>
      <Description id={id} canEdit={canEdit} />
      {canEdit && (
        <button type="button" onClick={remove}>
          Delete issue
        </button>
      )}
    </>
  );
}
