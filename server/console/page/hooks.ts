/** The events that hooks are failing on, and the dead letters, which can be retried or dropped. */

import { box, button, type Child, el, hint, problems, row, table } from './dom.ts';
import { brief, counted } from './format.ts';
import type { Session } from './session.ts';

interface FailedEvent {
  readonly key: string;
  readonly collection: string;
  readonly id: string;
  readonly user: string;
  readonly writtenAt: string;
  readonly attempts: number;
  readonly error: string;
}

interface Page {
  readonly waiting: number;
  readonly failing: readonly FailedEvent[];
  readonly deadLetters: readonly FailedEvent[];
  readonly cursor: string | null;
}

type Remedy = 'retry' | 'drop';

const MAX_SHOWN = 200;
const HEADINGS = ['Document', 'Written', 'Attempts', 'Last error'];

const cells = ({ key, collection, id, user, writtenAt, attempts, error }: FailedEvent): Child[] => [
  el('div', { className: 'code', title: `Key ${key}` }, `${collection} ${brief(id)}`),
  `${new Date(writtenAt).toLocaleString()} by ${brief(user, 40)}`,
  String(attempts),
  error,
];

export function hooksPanel(session: Session): HTMLElement {
  const summary = el('p', { className: 'hint', role: 'status' });
  const failing = el('div');
  const letters = el('div', { className: 'stack' });
  const { element: problem, attempt } = problems();

  async function load(done = ''): Promise<void> {
    const pages: Page[] = [];
    const all = (part: 'failing' | 'deadLetters'): FailedEvent[] => pages.flatMap((page) => page[part]);
    let cursor: string | null = '';
    while (cursor !== null && all('deadLetters').length < MAX_SHOWN) {
      const page: Page = await session.json(`/admin/hooks?cursor=${cursor}`);
      pages.push(page);
      ({ cursor } = page);
    }
    const [failed, dead] = [all('failing'), all('deadLetters')];
    const waiting = pages.reduce((sum, page) => sum + page.waiting, 0);
    const counts = `${counted(waiting, 'event')} waiting, ${counted(dead.length, 'dead letter')}.`;
    summary.textContent = `${done}${cursor === null ? '' : 'At least '}${counts}`;
    const failedRows = failed.map((event) => row(cells(event)));
    failing.replaceChildren(
      failed.length > 0 ? table('Failing events', HEADINGS, failedRows) : hint('No event is waiting for a retry.'),
    );
    const deadRows = dead.map((event) => row([...cells(event), actions({ key: event.key })]));
    if (dead.length === 0) letters.replaceChildren(hint('There are none.'));
    else letters.replaceChildren(table('Dead letters', [...HEADINGS, 'Actions'], deadRows), actions({ all: true }));
  }

  async function remedy(action: Remedy, which: { key: string } | { all: true }): Promise<void> {
    const what = 'key' in which ? 'this dead letter? Its hook' : 'every dead letter? Their hooks';
    if (action === 'drop' && !confirm(`Drop ${what} will never run.`)) return;
    let count = 0;
    for (let cursor: string | null | undefined; cursor !== null; ) {
      const page: { count: number; cursor: string | null } = await session.json(`/admin/hooks/${action}`, {
        ...which,
        cursor,
      });
      count += page.count;
      ({ cursor } = page);
    }
    await load(`${action === 'retry' ? 'Queued' : 'Dropped'} ${counted(count, 'dead letter')}. `);
  }

  function actions(which: { key: string } | { all: true }): HTMLElement {
    const scope = 'key' in which ? '' : ' all';
    const group = el(
      'div',
      {},
      button(`Retry${scope}`, () => attempt(() => remedy('retry', which))),
      button(`Drop${scope}`, () => attempt(() => remedy('drop', which))),
    );
    Object.assign(group.style, { display: 'flex', gap: '8px' });
    return group;
  }

  const refresh = button('Refresh', () => attempt(load));
  attempt(load);
  return box(
    'stack',
    box('card', box('heading', el('h2', {}, 'Hooks'), refresh), summary, problem, failing),
    box(
      'card',
      el('h2', {}, 'Dead letters'),
      hint(
        'Events whose hook was given up. A retry runs it again with the same key, after the document’s later events.',
      ),
      letters,
    ),
  );
}
