/** Writes that the server refused, which stay until dismissed, and errors of this device. */

import type { ReactNode } from 'react';
import type { RejectedWrite } from 'ringsync';
import { Icon, IconButton } from '../Icon.tsx';
import { useDevice } from './device.ts';

const MAX_SHOWN = 2;

function reasonOf({ code, message }: RejectedWrite): string {
  if (code === 'insufficient_rights') return 'The last seat went to somebody else.';
  if (message.includes('not a member')) return 'You are no longer a member of this board.';
  return code === 'not_found' ? 'Somebody deleted the card first.' : message;
}

function Notice({ heading, text, onDismiss }: { heading: string; text: string; onDismiss(): void }): ReactNode {
  return (
    <div className="notice" role="alert">
      <Icon name="alert" />
      <p>
        <strong>{heading}</strong>
        {text}
      </p>
      <IconButton icon="close" label="Dismiss" onClick={onDismiss} />
    </div>
  );
}

interface NoticesProps {
  rejected: readonly RejectedWrite[];
  problem: string | undefined;
  onDismissProblem(): void;
}

export function Notices({ rejected, problem, onDismissProblem }: NoticesProps): ReactNode {
  const { attempt } = useDevice();
  const dismiss = (writes: readonly RejectedWrite[]): void =>
    attempt(() => Promise.all(writes.map((write) => write.dismiss())));
  // Five votes on a locked card are one piece of news.
  const groups = [...Map.groupBy(rejected, (write) => `${write.id} ${write.message}`)];
  return (
    <div className="notices">
      {groups.length > MAX_SHOWN && (
        <button type="button" className="button small" onClick={() => dismiss(rejected)}>
          Dismiss all {rejected.length} refusals
        </button>
      )}
      {groups.slice(-MAX_SHOWN).map(([key, writes]) => {
        const latest = writes.at(-1) as RejectedWrite;
        const title = latest.documents[0]?.value?.title;
        const what = `${writes.length > 1 ? `${writes.length} changes` : 'a change'}${title ? ` to “${title}”` : ''}`;
        return (
          <Notice
            key={key}
            heading={`The server refused ${what}`}
            text={reasonOf(latest)}
            onDismiss={() => dismiss(writes)}
          />
        );
      })}
      {problem && <Notice heading="That did not work" text={problem} onDismiss={onDismissProblem} />}
    </div>
  );
}
