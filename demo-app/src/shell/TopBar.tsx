import { type ReactNode, useId, useRef, useState } from 'react';
import { ownerOf } from '../../model/private.ts';
import { LIMITS } from '../../model/schema.ts';
import { Editable } from '../fields.tsx';
import { Icon } from '../Icon.tsx';
import { recentBoards, usePreference, writePreference } from '../preferences.ts';
import { linkTo, newSpace, type Route } from './route.ts';

function Share({ space }: { space: string }): ReactNode {
  const id = useId();
  const field = useRef<HTMLInputElement>(null);
  const [isCopied, setCopied] = useState(false);
  const link = `${location.origin}/${linkTo(space)}`;
  async function copy(): Promise<void> {
    try {
      await navigator.clipboard.writeText(link);
      setCopied(true);
    } catch {
      // There is no clipboard outside a secure context, and a browser may refuse it. The visitor copies by hand.
      field.current?.select();
    }
  }
  return (
    <>
      <button type="button" className="button primary share" popoverTarget={id}>
        <Icon name="link" />
        <span>Share</span>
      </button>
      <div id={id} className="popover" popover="auto" onToggle={() => setCopied(false)}>
        <h2>Share this board</h2>
        <p className="hint">
          {ownerOf(space)
            ? 'It is private. Anybody with the link can ask its owner for an invitation.'
            : 'Anybody with the link can read and edit it. Nobody needs an account.'}
        </p>
        <div className="row">
          <input className="field" aria-label="Link to this board" readOnly value={link} ref={field} />
          <button type="button" className="button primary" aria-live="polite" onClick={copy}>
            {isCopied ? 'Copied' : 'Copy'}
          </button>
        </div>
      </div>
    </>
  );
}

interface MenuProps {
  space: string;
  onNewPrivate(): void;
}

function Menu({ space, onNewPrivate }: MenuProps): ReactNode {
  const id = useId();
  const name = usePreference('A:name');
  const recent = recentBoards(usePreference('recent'));
  return (
    <>
      <button type="button" className="icon-button" aria-label="Menu" popoverTarget={id}>
        <Icon name="menu" />
      </button>
      <div id={id} className="popover" popover="auto">
        <h2>Your name</h2>
        <Editable
          className="field"
          label="Your name"
          value={name}
          maxLength={LIMITS.nameLength}
          onCommit={(text) => writePreference('A:name', text)}
        />
        <h2>Your boards</h2>
        <nav className="links" aria-label="Your boards">
          {recent.map((board) => (
            <a key={board.space} href={linkTo(board.space)} aria-current={board.space === space}>
              {board.title}
            </a>
          ))}
        </nav>
        <div className="row">
          <button type="button" className="button" onClick={() => location.assign(linkTo(newSpace()))}>
            <Icon name="plus" />
            New board
          </button>
          <button type="button" className="button" onClick={onNewPrivate}>
            <Icon name="lock" />
            New private board
          </button>
          <a className="button" href={`/console#${space}`}>
            Admin console
          </a>
        </div>
      </div>
    </>
  );
}

export function TopBar({ space, isSplit, onNewPrivate }: Route & MenuProps): ReactNode {
  return (
    <header className="top-bar">
      <h1 className="brand">
        <img src="/icon.svg" alt="" width={26} height={26} />
        <span>Ringsync Board</span>
      </h1>
      <nav className="views" aria-label="View">
        <a href={linkTo(space)} aria-current={!isSplit}>
          Board
        </a>
        <a href={linkTo(space, true)} aria-current={isSplit}>
          Side by side
        </a>
      </nav>
      <div className="top-actions">
        <Share space={space} />
        <Menu space={space} onNewPrivate={onNewPrivate} />
      </div>
    </header>
  );
}
