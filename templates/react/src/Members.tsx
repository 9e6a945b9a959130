import { type ReactElement, useState } from 'react';
import { useLocation } from 'wouter';
import { removeMember, setRole } from '../shared/actions.ts';
import { type Project, Role } from '../shared/schema.ts';
import { useDb, useUser } from './context.ts';
import { AddForm, Choice } from './fields.tsx';

export function Members({ project: { id, name, members } }: { project: Project }): ReactElement {
  const db = useDb();
  const user = useUser();
  const [, navigate] = useLocation();
  const [newRole, setNewRole] = useState<Role>('editor');
  const isOwner = members[user] === 'owner';
  const isLastOwner = isOwner && Object.values(members).filter((role) => role === 'owner').length === 1;

  function leave(): void {
    if (!confirm(`Leave ${name}? Only an owner can let you back in.`)) return;
    removeMember(db, id, user);
    navigate('/');
  }

  return (
    <section aria-label="Members">
      <h2>Members</h2>
      {isOwner && (
        <AddForm label="User to invite" button="Invite" isUser onAdd={(member) => setRole(db, id, member, newRole)}>
          <Choice label="Their role" value={newRole} options={Role.options} onChoose={setNewRole} />
        </AddForm>
      )}
      <ul className="list">
        {Object.entries(members).map(([member, role]) => (
          <li key={member}>
            <span>{member}</span>
            {isOwner && member !== user ? (
              <>
                <Choice
                  label={`Role of ${member}`}
                  value={role}
                  options={Role.options}
                  onChoose={(chosen) => setRole(db, id, member, chosen)}
                />
                <button type="button" aria-label={`Remove ${member}`} onClick={() => removeMember(db, id, member)}>
                  Remove
                </button>
              </>
            ) : (
              <span className="tag">{role}</span>
            )}
          </li>
        ))}
      </ul>
      {!isLastOwner && (
        <button type="button" onClick={leave}>
          Leave project
        </button>
      )}
    </section>
  );
}
