/** Signing in, and the frame around the panels. */

import { backupsPanel } from './backups.ts';
import { documentsPanel } from './documents.ts';
import { box, button, codeInput, el, field, form, hint, problems, submit } from './dom.ts';
import { hooksPanel } from './hooks.ts';
import { pipelinesPanel } from './pipelines.ts';
import { ringPanel } from './ring.ts';
import { type SchemaInfo, Session } from './session.ts';
import { directorySession, readSpaces, type SpacesPage, spacesPanel } from './spaces.ts';
import { topicsPanel } from './topics.ts';

const PANELS: Record<string, (session: Session, schema: SchemaInfo) => HTMLElement> = {
  Ring: ringPanel,
  Documents: documentsPanel,
  Backups: backupsPanel,
  Pipelines: pipelinesPanel,
  Topics: topicsPanel,
  Hooks: hooksPanel,
};

const brand = (): HTMLElement => el('h1', {}, el('span', {}, 'Ringsync console'));

/** A link may name the space as its fragment. */
function linkedSpace(): string {
  try {
    return decodeURIComponent(location.hash.slice(1));
  } catch {
    return '';
  }
}

/** The first request creates nothing, so a mistyped name stays a mistake. */
async function openSpace(space: string, token: string): Promise<void> {
  const session = new Session(space, token);
  await session.request('/admin/space');
  const schema = await session.json<SchemaInfo>('/admin/schema');
  history.replaceState(null, '', `#${encodeURIComponent(space)}`);
  showConsole(session, schema);
}

function showSpaces(session: Session, first?: SpacesPage): void {
  history.replaceState(null, '', location.pathname);
  const signOut = button('Sign out', () => {
    session.end();
    showSignIn();
  });
  const panel = spacesPanel(session, first, (space) => openSpace(space, session.token));
  document.body.replaceChildren(el('header', {}, brand(), box('account', signOut)), el('main', {}, panel));
  panel.querySelector('input')?.focus();
}

function showSignIn(): void {
  const space = codeInput({ value: linkedSpace(), placeholder: 'leave empty to list them all' });
  const token = codeInput({ required: true, type: 'password', autocomplete: 'off' });
  const { element, attempt } = problems();
  async function signIn(): Promise<void> {
    if (space.value) return openSpace(space.value, token.value.trim());
    const session = directorySession(token.value.trim());
    showSpaces(session, await readSpaces(session));
  }
  const fields = form(
    () => attempt(signIn),
    field('Admin token', token),
    field('Space', space),
    element,
    submit('Open'),
  );
  const note = hint('The token is the Worker’s ADMIN_TOKEN secret. This page forgets it when you leave or reload.');
  document.body.replaceChildren(el('main', { className: 'sign-in card' }, brand(), fields, note));
  token.focus();
}

function showConsole(session: Session, schema: SchemaInfo): void {
  const main = el('main');
  // A panel is made when it is first shown, and then kept, so that a run or a watch goes on behind another.
  const tabs = Object.entries(PANELS).map(([name, create]) => {
    let panel: HTMLElement | undefined;
    const tab = button(name, () => {
      panel ??= create(session, schema);
      main.replaceChildren(panel);
      for (const other of tabs) other.ariaCurrent = `${other === tab}`;
    });
    return tab;
  });
  const leave = (next: () => void): void => {
    session.end();
    next();
  };
  const switcher = button(session.space, () => leave(() => showSpaces(directorySession(session.token))));
  Object.assign(switcher, { className: 'space code', title: 'Open another space' });
  const signOut = button('Sign out', () => leave(showSignIn));
  const header = el('header', {}, brand(), el('nav', {}, ...tabs), box('account', switcher, signOut));
  document.body.replaceChildren(header, main);
  tabs[0]?.click();
  tabs[0]?.focus();
}

showSignIn();
