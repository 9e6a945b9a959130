/** Everything that one device shows: its header, the board, an open card and its notices. */

import { type ReactNode, useCallback, useEffect, useRef, useState } from 'react';
import { useDocument, useQuery, useRejected, useStatus } from 'ringsync/react';
import { MEMBERS_ONLY } from '../../model/private.ts';
import { BOARD_ID, LIMITS, NEW_BOARD } from '../../model/schema.ts';
import { Board } from '../board/Board.tsx';
import { CardSheet } from '../card/CardSheet.tsx';
import { Editable } from '../fields.tsx';
import { IconButton } from '../Icon.tsx';
import { rememberBoard, usePreference } from '../preferences.ts';
import { type Device, DeviceContext, type DeviceInUse } from './device.ts';
import { Doorstep, Members } from './Members.tsx';
import { Notices } from './Notices.tsx';
import { SyncStatus } from './SyncStatus.tsx';
import { useUndoKeys } from './useUndoKeys.ts';
import { useVisitors, Visitors } from './Visitors.tsx';

const HIDDEN_BOARD = { ...NEW_BOARD, title: 'Private board' };

export function DeviceView({ device, isSplit }: { device: Device; isSplit: boolean }): ReactNode {
  const { db, slot, space, boards } = device;
  const view = useRef<HTMLElement>(null);
  const [openId, setOpenId] = useState<string>();
  const [problem, setProblem] = useState<string>();
  const status = useStatus(db);
  const rejected = useRejected(db);
  const cards = useQuery(device.cards);
  const members = useDocument(db.collection('privateBoards'), BOARD_ID)?.members;
  const role = members?.[device.visitorId];
  const isViewer = role === 'viewer';
  const isOutside = !!device.group && !role;
  const { title, columns } = useDocument(boards, BOARD_ID) ?? (isOutside ? HIDDEN_BOARD : NEW_BOARD);
  const visitorName = usePreference(`${slot}:name`);
  const isPaused = usePreference(`${slot}:offline`) !== '';
  const open = cards.find(({ id }) => id === openId);
  const visitors = useVisitors(device, visitorName, open?.id);

  // A card that was deleted while it was open must not open again when it is brought back.
  if (openId && !open) setOpenId(undefined);

  const report = useCallback(
    (error: Error) => {
      const isListed = db.rejected().some(({ message }) => message === error.message);
      // A stranger stays in the board's topic, and the vnode lets them hear it once they are invited.
      if (!isListed && error.message !== MEMBERS_ONLY) setProblem(error.message);
    },
    [db],
  );
  const attempt = useCallback((write: () => unknown) => void (async () => write())().catch(report), [report]);
  const change: DeviceInUse['change'] = (id, edit) => attempt(() => device.cards.update(id, edit));
  const inUse: DeviceInUse = { ...device, visitorName, isViewer, attempt, change };

  useUndoKeys(inUse, view);
  useEffect(() => db.on('error', report), [db, report]);
  useEffect(() => (isPaused ? db.pause() : db.resume()), [db, isPaused]);
  useEffect(() => {
    if (slot !== 'A') return;
    document.title = `${title} · Ringsync Board`;
    rememberBoard({ space, title });
  }, [slot, space, title]);

  return (
    <DeviceContext value={inUse}>
      <section className={isViewer ? 'device read-only' : 'device'} aria-label={`Device ${slot}`} ref={view}>
        <header className="device-header">
          {isSplit ? (
            <h2 className="device-name">
              Device {slot} <span>{visitorName}</span>
            </h2>
          ) : (
            <Editable
              className="board-title"
              label="Board title"
              value={title}
              disabled={isViewer || isOutside}
              maxLength={LIMITS.titleLength}
              onCommit={(title) => attempt(() => boards.upsert(BOARD_ID, { title }))}
            />
          )}
          <Visitors visitors={visitors} label="Who is here" />
          <div className="history">
            <IconButton icon="undo" label="Undo" disabled={!db.canUndo} onClick={() => attempt(() => db.undo())} />
            <IconButton icon="redo" label="Redo" disabled={!db.canRedo} onClick={() => attempt(() => db.redo())} />
          </div>
          <SyncStatus status={status} isPaused={isPaused}>
            {members && role === 'owner' && <Members members={members} />}
            {isViewer && <span className="pill view-only">View only</span>}
          </SyncStatus>
        </header>
        <div className="device-body">
          {isOutside ? (
            <Doorstep isKnown={db.loaded()} />
          ) : (
            <Board
              cards={cards}
              names={columns}
              status={status}
              rejected={rejected}
              visitors={visitors}
              showsVnodes={isSplit}
              openId={open?.id}
              onOpen={setOpenId}
            />
          )}
          {open && <CardSheet key={open.id} card={open} names={columns} onClose={() => setOpenId(undefined)} />}
          <Notices rejected={rejected} problem={problem} onDismissProblem={() => setProblem(undefined)} />
        </div>
      </section>
    </DeviceContext>
  );
}
