/** Who may use a private board: the owner's list, and what a stranger sees in place of the board. */

import { type ReactNode, useId } from 'react';
import { useDocument, useQuery } from 'ringsync/react';
import type { Role } from '../../model/private.ts';
import { BOARD_ID } from '../../model/schema.ts';
import { Icon, IconButton } from '../Icon.tsx';
import { useDevice } from './device.ts';
import { Avatar } from './Visitors.tsx';

export function Members({ members }: { members: Readonly<Record<string, Role>> }): ReactNode {
  const { db, attempt } = useDevice();
  const popoverId = useId();
  const [boards, requests] = [db.collection('privateBoards'), db.collection('requests')];
  const people = useQuery(requests);
  const waiting = people.filter(({ id }) => !members[id]).length;

  const grant = (id: string, role: Role): void =>
    attempt(() => boards.update(BOARD_ID, (board) => board.members.at(id).set(role)));
  function remove(id: string): void {
    if (members[id]) boards.update(BOARD_ID, (board) => board.members.remove(id));
    requests.delete(id);
  }
  return (
    <>
      <button type="button" className="button" popoverTarget={popoverId}>
        <Icon name="lock" />
        Members
        {waiting > 0 && <span className="pill warn waiting">{waiting} waiting</span>}
      </button>
      <div id={popoverId} className="popover" popover="auto">
        <h2>Members</h2>
        <p className="hint">
          Share the link. Whoever opens it can ask to join, and sees nothing until you invite them.
        </p>
        <ul className="members" aria-label="Members">
          {people.map(({ id, name }) => (
            <li key={id}>
              <Avatar name={name} />
              <span className="member-name">{name}</span>
              <select
                aria-label={`Role of ${name}`}
                value={members[id] ?? ''}
                onChange={(event) => grant(id, event.target.value as Role)}
              >
                <option value="" disabled hidden>
                  Invite as…
                </option>
                <option value="editor">Editor</option>
                <option value="viewer">Viewer</option>
              </select>
              <IconButton
                icon="close"
                label={`Remove ${name}`}
                // An undo could not bring back another visitor's request.
                onClick={() => attempt(() => db.transact(() => remove(id), { acrossGroups: true, undo: false }))}
              />
            </li>
          ))}
        </ul>
      </div>
    </>
  );
}

export function Doorstep({ isKnown }: { isKnown: boolean }): ReactNode {
  const { db, visitorId, visitorName, attempt } = useDevice();
  const requests = db.collection('requests');
  const request = useDocument(requests, visitorId);
  const ask = (): unknown => db.transact(() => requests.put(visitorId, { name: visitorName }), { undo: false });
  return (
    <div className="empty doorstep">
      <Icon name="lock" />
      <h3>This board is private</h3>
      <p>
        {!isKnown && 'Once this device is online, it learns whether you are a member.'}
        {isKnown && !request && 'The server sends it to its members only.'}
        {isKnown && request && `You have asked as ${request.name}. The board appears when its owner invites you.`}
      </p>
      {isKnown && !request && (
        <button type="button" className="button primary" onClick={() => attempt(ask)}>
          Ask to join
        </button>
      )}
    </div>
  );
}
