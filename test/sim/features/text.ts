/**
 * Typing into shared texts, from several tabs and devices, with refusals. No character is typed twice in a run, so
 * a text shows which edits count, and each tab's view after an edit says in which order its characters have to stay.
 */

import type { Run, Tab } from '../device.ts';
import type { Entry } from '../ledger.ts';
import { write } from '../workload.ts';
import type { Feature, Problem } from './feature.ts';

interface Edit {
  readonly entry: Entry;
  readonly tab: Tab;
  readonly id: string;
  readonly typed: string[];
  readonly erased: string[];
  /** The text as the tab showed it afterwards. */
  view: string[];
}

export function text({ world, scenario, cluster, ledger }: Run): Feature {
  const { random } = world;
  const groups = scenario.groups.slice(0, 2);
  const edits: Edit[] = [];
  const authors = new Map<string, Edit>();
  const carets = new WeakMap<Tab, number>();

  /** Every fourth is a surrogate pair. */
  function fresh(edit: Edit): string {
    const character = String.fromCodePoint((authors.size % 4 === 3 ? 0x20000 : 0x4e00) + authors.size);
    authors.set(character, edit);
    edit.typed.push(character);
    return character;
  }

  /** Goes on at the tab's caret or jumps, and there types, pastes or erases. */
  function keystroke(edit: Edit, body, mayPaste: boolean): void {
    const { tab, view } = edit;
    const at = random.chance(0.75) ? Math.min(carets.get(tab) ?? 0, view.length) : random.int(0, view.length);
    const count = random.chance(0.25) ? Math.min(at, random.span(1, 6)) : 0;
    const length = count > 0 && random.chance(0.8) ? 0 : mayPaste && random.chance(0.02) ? 900 : 1;
    const typed = Array.from({ length }, () => fresh(edit));
    const offset = view.slice(0, at - count).join('').length;
    const erased = view.splice(at - count, count, ...typed);
    edit.erased.push(...erased);
    body.splice(offset, erased.join('').length, typed.join(''));
    carets.set(tab, at - count + length);
  }

  function type(tab: Tab, group: string): void {
    const pages = tab.db.collection('pages');
    const id = `${group}/page`;
    write(tab, group, (entry) => {
      const edit = { entry, tab, id, typed: [], erased: [], view: [...(pages.get(id)?.body ?? '')] };
      // So many edits make the author fold the text.
      const keystrokes = random.chance(0.03) && authors.size < 400 ? 130 : random.int(1, 3);
      entry.isChained = true;
      edits.push(edit);
      pages[pages.get(id) ? 'update' : 'upsert'](id, ({ body }) => {
        for (let left = keystrokes; left > 0; left--) keystroke(edit, body, keystrokes < 4 && authors.size < 400);
      });
      if (pages.get(id).body !== edit.view.join(''))
        world.fail(`${entry.name} did not edit the text where it was told to`);
      if (keystrokes > 3 || edit.typed.length > 500) world.tally('edit long enough to fold its text');
      world.detail(() => [edit.typed.join(''), edit.erased.join(''), edit.view.join('')], `${entry.name} types`);
    });
  }

  function act(tab: Tab): unknown {
    if (tab.device.release === 1 || !cluster.isCurrent) return false;
    const group = random.pick(groups);
    const again = () => {
      if (!world.isStormy || !tab.db) return;
      type(tab, group);
      if (random.chance(0.4)) tab.after(random.int(5, 120), again);
    };
    if (tab.device.tabs.length > 1) world.tally('typing beside another tab');
    return again();
  }

  function judge(id: string, all: readonly Edit[]): Problem {
    const accepted = all.filter(({ entry }) => entry.isAccepted);
    const characters = [...(cluster.read('pages', id)?.body ?? '')];
    const places = new Map(characters.map((character, place) => [character, place]));
    const erased = new Set(accepted.flatMap((edit) => edit.erased));
    const due = accepted.flatMap((edit) => edit.typed).filter((character) => !erased.has(character));
    const lost = due.find((character) => !places.has(character));
    if (lost) return `${id} lacks ${lost}, which ${authors.get(lost).entry.name} typed`;
    if (characters.length !== due.length)
      return `${id} has ${characters.length} characters, and should have ${due.length}`;
    if (all.some(({ entry }) => entry.saved && !entry.isAccepted)) world.tally('typing refused');
    for (const { entry, tab, view } of accepted) {
      const basis = view
        .map((character) => authors.get(character))
        .find((it) => it.tab === tab && !it.entry.isAccepted);
      if (basis) return `${entry.name} was accepted, and builds on ${basis.entry.name} of its own tab, which was not`;
    }
    // Text whose neighbour was another tab's, and was refused, shows at the end.
    const isOrphaned = (edit: Edit, index: number) =>
      all
        .slice(0, index)
        .some(
          ({ entry, tab }) => !entry.isAccepted && entry.saved && tab !== edit.tab && tab.device === edit.tab.device,
        );
    if (all.some((edit, index) => edit.entry.isAccepted && isOrphaned(edit, index))) return undefined;
    world.tally('order of a text checked');
    const disordered = accepted.find(({ view }) => {
      const order = view.filter((character) => places.has(character)).map((character) => places.get(character));
      return order.some((place, index) => place < order[index - 1]);
    });
    return disordered && `${id} has its characters in another order than ${disordered.entry.name} saw`;
  }

  return {
    collections: (t, release) => (release === 2 ? { pages: { body: t.text() } } : undefined),
    faults: { 'tab opened': (_, { device }) => device.tabs.length < 3 && device.openTab() },
    act,
    verdict: () =>
      ledger.isExact && [...Map.groupBy(edits, ({ id }) => id)].map(([id, all]) => judge(id, all)).find(Boolean),
  };
}
