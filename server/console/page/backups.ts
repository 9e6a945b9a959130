/** A space's backups: their schedule, why they fail, making one and restoring one. */

import type { Backup, Listing, Schedule } from '../../core/admin-answers.ts';
import { box, button, codeInput, el, field, form, hint, problems, row, submit, table } from './dom.ts';
import { count, counted, moment, size } from './format.ts';
import type { Session } from './session.ts';

/** A server that makes no backups refuses the request. */
type Scheduled = Listing & { readonly schedule: Schedule };

interface Piece {
  readonly documents: number;
  readonly changed: number;
  readonly cursor: string | null;
}

const POLL_MS = 500;
const POLL_WHILE_FAILING_MS = 3000;
const MODES = { merge: 'Keep them (merge)', replace: 'Undo them (replace)' };

function doingOf({ dueAt, running, failure }: Schedule): string {
  if (failure) return `The next try is at ${moment(failure.retryAt)}.`;
  if (running) return `Backing up: ${counted(running.documents, 'document')} so far.`;
  return dueAt === null ? 'Nothing has changed, so none is due.' : `The next is due at ${moment(dueAt)}.`;
}

function restoreDialog(session: Session, backup: Backup): HTMLDialogElement {
  const into = codeInput({ required: true, value: session.space });
  const mode = el('select', {}, ...Object.entries(MODES).map(([value, text]) => el('option', { value }, text)));
  const start = submit('Restore');
  const close = button('Close', () => dialog.close());
  const progress = el('progress', { hidden: true, ariaLabel: 'Documents restored', max: backup.documents || 1 });
  const news = el('p', { role: 'status' });
  const { element: problem, attempt } = problems();
  /** The last name that was warned of, or restored into. */
  let confirmed = session.space;

  async function restore(): Promise<void> {
    const request = { into: into.value, mode: mode.value };
    const isTaken = request.into !== confirmed && (await session.hasSpace(request.into));
    confirmed = request.into;
    if (isTaken) throw new Error(`The space “${request.into}” exists. Press Restore again to restore into it.`);
    Object.assign(progress, { hidden: false, value: 0 });
    news.textContent = 'Restoring. Keep this page open.';
    let [documents, changed] = [0, 0];
    for (let cursor: string | null | undefined; cursor !== null; ) {
      const piece: Piece = await session.json(`/admin/backups/${backup.id}/restore`, { ...request, cursor });
      documents += piece.documents;
      changed += piece.changed;
      progress.value = documents;
      ({ cursor } = piece);
    }
    news.textContent = `Restored ${counted(documents, 'document')} into “${request.into}”: ${count(changed)} changed.`;
  }

  async function whileBusy(): Promise<void> {
    start.disabled = close.disabled = true;
    news.textContent = '';
    await attempt(restore);
    if (problem.textContent && news.textContent) news.textContent = 'It is safe to restore again.';
    start.disabled = close.disabled = false;
    progress.hidden = true;
  }

  const dialog = el(
    'dialog',
    { className: 'card', ariaLabel: 'Restore', onclose: () => dialog.remove() },
    box('heading', el('h2', {}, `Restore the backup of ${moment(backup.startedAt)}`), close),
    hint('A new name makes a new space. Documents that were created after the backup stay in either mode.'),
    form(whileBusy, field('Into the space', into), field('Later edits and deletions', mode), start),
    problem,
    progress,
    news,
  );
  dialog.oncancel = (event) => close.disabled && event.preventDefault();
  return dialog;
}

export function backupsPanel(session: Session): HTMLElement {
  const policy = hint('');
  const news = el('p', { role: 'status' });
  const trouble = el('p', { className: 'problem', role: 'alert' });
  const results = box('');
  const { element: problem, attempt } = problems();
  const runNow = el('button', { type: 'button', className: 'primary', hidden: true }, 'Back up now');
  let latestFollow = 0;
  let shownIds: string | undefined;

  function rowOf(backup: Backup): HTMLElement {
    const restore = button('Restore…', () => panel.appendChild(restoreDialog(session, backup)).showModal());
    restore.className = 'link';
    const { id, startedAt, documents, bytes } = backup;
    return row([
      box('cell', moment(startedAt)),
      restore,
      count(documents),
      box('cell', size(bytes)),
      box('cell code', id),
    ]);
  }

  function draw({ backups, error = '', schedule }: Scheduled): void {
    const { everyHours, keep, failure } = schedule;
    policy.textContent = `Every ${counted(everyHours, 'hour')} if the space has changed. The latest ${keep} are kept.`;
    news.textContent = doingOf(schedule);
    const why = failure ? `The backup has failed ${counted(failure.attempts, 'time')}. ${failure.message}` : error;
    if (trouble.textContent !== why) trouble.textContent = why;
    runNow.hidden = false;
    // Drawn again at each poll, the table would lose the focus.
    const ids = backups?.map(({ id }) => id).join();
    if (!backups || ids === shownIds) return;
    shownIds = ids;
    results.replaceChildren(table('Backups', ['Started', 'Action', 'Documents', 'Size', 'Id'], backups.map(rowOf)));
  }

  async function follow(): Promise<void> {
    for (const thisFollow = ++latestFollow; thisFollow === latestFollow; ) {
      const listing = await session.json<Scheduled>('/admin/backups');
      if (thisFollow !== latestFollow) return;
      draw(listing);
      const { running, dueAt, failure } = listing.schedule;
      if (!running && (dueAt ?? Infinity) > Date.now() + 60_000) return;
      await new Promise((resolve) => setTimeout(resolve, failure ? POLL_WHILE_FAILING_MS : POLL_MS));
    }
  }

  runNow.onclick = () => attempt(() => session.json('/admin/backups', {}).then(follow));
  const actions = box(
    'heading',
    button('Refresh', () => attempt(follow)),
    runNow,
  );
  const panel = box('card', box('heading', el('h2', {}, 'Backups'), actions), policy, problem, trouble, news, results);
  attempt(follow);
  return panel;
}
