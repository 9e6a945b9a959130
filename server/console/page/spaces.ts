/** The first page: the directory of spaces. */

import { box, button, type Child, codeInput, el, field, form, hint, problems, row, submit, table } from './dom.ts';
import { count, counted, moment } from './format.ts';
import { Session } from './session.ts';

interface SpaceInfo {
  readonly name: string;
  readonly vnodes: number;
  readonly state: 'stable' | 'moving' | 'deleting';
  readonly createdAt: number | null;
  readonly jurisdiction?: string;
  readonly locationHint?: string;
  readonly backup?: { readonly lastAt: number | null; readonly failing: boolean };
}

export interface SpacesPage {
  readonly spaces: readonly SpaceInfo[];
  readonly cursor: string | null;
}

const PAGE_SPACES = 50;
const HEADINGS = ['Space', 'State', 'Last backup', 'Vnodes', 'Placement', 'Created'];

/** The route is where a space of this name would have its root. */
export const directorySession = (token: string): Session => new Session('spaces', token);

export function readSpaces(session: Session, prefix = '', cursor = ''): Promise<SpacesPage> {
  return session.json(`?${new URLSearchParams({ prefix, cursor, limit: `${PAGE_SPACES}` })}`);
}

/** On a phone this is the last column in sight, so it carries the bad news. */
function stateCell({ state, backup }: SpaceInfo): Child {
  if (backup?.failing) return el('span', { className: 'pill failing' }, 'backup failing');
  return el('span', { className: `pill ${state === 'stable' ? 'stable' : 'moving'}` }, state);
}

function backupCell({ backup }: SpaceInfo): Child {
  if (!backup) return '–';
  return box('cell', backup.lastAt === null ? 'None yet' : moment(backup.lastAt));
}

export function spacesPanel(
  session: Session,
  first: SpacesPage | undefined,
  open: (space: string) => Promise<void>,
): HTMLElement {
  const name = codeInput({ placeholder: 'a name, or its start' });
  const results = box('');
  const tally = el('p', { className: 'hint', role: 'status' });
  const more = el('button', { type: 'button', hidden: true }, 'Load more');
  const { element: problem, attempt } = problems();
  let latestSearch = 0;

  function rowOf(space: SpaceInfo): HTMLElement {
    const link = button(space.name, () => attempt(() => open(space.name)));
    Object.assign(link, { className: 'link code', title: space.name });
    return row([
      link,
      stateCell(space),
      backupCell(space),
      count(space.vnodes),
      box('cell', [space.jurisdiction, space.locationHint].filter(Boolean).join(', ') || '–'),
      box('cell', space.createdAt === null ? '–' : moment(space.createdAt)),
    ]);
  }

  async function search(known?: SpacesPage): Promise<void> {
    const thisSearch = ++latestSearch;
    const prefix = name.value;
    const body = el('tbody');
    async function load(from: string, given?: SpacesPage): Promise<void> {
      more.hidden = true;
      const { spaces, cursor } = given ?? (await readSpaces(session, prefix, from));
      if (thisSearch !== latestSearch) return;
      body.append(...spaces.map(rowOf));
      const found = body.rows.length;
      if (!from) results.replaceChildren(...(found ? [table('Spaces', HEADINGS, body)] : []));
      const none = prefix ? 'No listed space starts with that.' : 'No spaces yet. Each is created by its first use.';
      tally.textContent = found ? `${counted(found, 'space')}${cursor ? ' so far' : ''}` : none;
      more.hidden = !cursor;
      more.onclick = () => attempt(() => load(cursor ?? ''));
    }
    await load('', known);
  }

  attempt(() => search(first));
  const openNamed = button('Open by name', () => (name.value ? attempt(() => open(name.value)) : name.focus()));
  return box(
    'card',
    el('h2', {}, 'Spaces'),
    form(() => attempt(search), field('Name', name), submit('Search'), openNamed),
    problem,
    results,
    box('heading', tally, more),
    hint('A space from release 1 is listed, and backed up, only after its next contact. Opening it by name is one.'),
  );
}
