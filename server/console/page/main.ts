/** Signing in, and the frame around the panels. */

import { documentsPanel } from './documents.ts';
import { box, button, codeInput, el, field, form, hint, problems, submit } from './dom.ts';
import { pipelinesPanel } from './pipelines.ts';
import { ringPanel } from './ring.ts';
import { type SchemaInfo, Session } from './session.ts';
import { topicsPanel } from './topics.ts';

const PANELS: Record<string, (session: Session, schema: SchemaInfo) => HTMLElement> = {
  Ring: ringPanel,
  Documents: documentsPanel,
  Pipelines: pipelinesPanel,
  Topics: topicsPanel,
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

function showSignIn(knownToken = ''): void {
  const space = codeInput({ required: true, value: linkedSpace(), placeholder: 'as given to openDb' });
  const token = codeInput({ required: true, type: 'password', autocomplete: 'off', value: knownToken });
  const { element, attempt } = problems();
  async function signIn(): Promise<void> {
    const session = new Session(space.value, token.value.trim());
    const schema = await session.json<SchemaInfo>('/admin/schema');
    history.replaceState(null, '', `#${encodeURIComponent(session.space)}`);
    showConsole(session, schema);
  }
  const fields = form(
    () => attempt(signIn),
    field('Space', space),
    field('Admin token', token),
    element,
    submit('Open'),
  );
  const note = hint('The token is the Worker’s ADMIN_TOKEN secret. This page forgets it when you leave or reload.');
  document.body.replaceChildren(el('main', { className: 'sign-in card' }, brand(), fields, note));
  (space.value && !knownToken ? token : space).focus();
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
  const leave = (keptToken?: string): void => {
    session.end();
    showSignIn(keptToken);
  };
  const switcher = button(session.space, () => leave(session.token));
  Object.assign(switcher, { className: 'space code', title: 'Open another space' });
  const signOut = button('Sign out', () => leave());
  const header = el('header', {}, brand(), el('nav', {}, ...tabs), box('account', switcher, signOut));
  document.body.replaceChildren(header, main);
  tabs[0]?.click();
  tabs[0]?.focus();
}

showSignIn();
