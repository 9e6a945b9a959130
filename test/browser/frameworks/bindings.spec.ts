/** One suite for every framework's bindings. Each has the same board, written in its own idiom. */

import { expect } from '@playwright/test';
import { test as base, eventually } from '../../support/browser/tabs.ts';
import { bundles } from './bundle.ts';

const CARDS = [
  { id: 'a', title: 'ax', votes: 1 },
  { id: 'b', title: 'bx', votes: 2 },
  { id: 'c', title: 'cxy', votes: 3 },
];
const FULL = { picked: 'ax', popular: 'b,c', matching: 'a,b', loaded: 'true', status: 'online' };
const UNCONNECTED = { status: 'offline', rejected: '0', people: '0' };

const test = base.extend({
  /** Opens a tab with a database and a board's script. Whatever the framework complains of fails the test. */
  async openBoard({ context, openTab, at }, use) {
    const complaints = [];
    await use(async (script, options = {}) => {
      const tab = await openTab(context);
      tab.on('console', (message) => {
        const isComplaint = /warning|error/.test(message.type()) && !/Failed to load resource/.test(message.text());
        if (isComplaint) complaints.push(message.text());
      });
      await tab.addScriptTag({ content: script });
      await tab.evaluate((options) => board.open(options).then(() => db.synced()), { ...at, ...options });
      return tab;
    });
    expect(complaints).toEqual([]);
  },
});

const rowOf = (tab, id) => tab.locator(`[data-id="${id}"]`);
const change = (tab, some) => tab.evaluate((some) => change(some), some);
const subscribed = (tab, pattern) =>
  eventually(
    tab,
    (pattern) =>
      Object.keys(subscriptions)
        .filter((name) => pattern.test(name))
        .sort(),
    pattern,
  );

async function shows(tab, texts) {
  for (const [id, text] of Object.entries(texts)) await expect(tab.locator(`#${id}`)).toHaveText(text);
}

/** The names of what has rendered since the last call. */
const rendered = (tab) => tab.evaluate(() => [...new Set(renders.splice(0).map(([name]) => name))].sort());
const firstTexts = (tab) => tab.evaluate(() => Object.fromEntries(renders.toReversed()));

/** Leaves a refused write on the tab's list: both devices claim the last seat. */
async function loseASeat(tab, other) {
  other.cards.update('a', ({ seats }) => seats.increment());
  await other.cards.update('a', ({ seats }) => seats.release(1)).synced;
  await tab.evaluate(() => db.synced().then(() => db.pause()));
  await eventually(tab, () => db.status.connection).toBe('offline');
  await tab.evaluate(() => cards.update('a', ({ seats }) => seats.claim(1)).saved);
  await other.cards.update('a', ({ seats }) => seats.claim(1)).synced;
  await tab.evaluate(() => db.resume());
  await eventually(tab, () => db.rejected().length).toBe(1);
}

for (const framework of ['react', 'vue', 'svelte']) {
  test.describe(framework, () => {
    let script;
    let server;
    test.beforeAll(async () => {
      ({ script, server } = await bundles(framework));
    });

    async function mount(openBoard, other, options?) {
      for (const card of CARDS) await other.cards.put(card.id, card).synced;
      const tab = await openBoard(script, options);
      await tab.evaluate(() => board.start());
      return tab;
    }

    test('only what has changed renders again, and unmounting leaves nothing subscribed', async ({
      openBoard,
      other,
    }) => {
      const tab = await mount(openBoard, other);
      await shows(tab, FULL);
      expect(await firstTexts(tab)).toMatchObject({ picked: 'ax', popular: 'b,c', 'row c': '3' });
      await rendered(tab);
      // Whether a filter that finds the same runs its reader again is the framework's affair.
      const renderedRows = async () => (await rendered(tab)).filter((name) => !/status|matching/.test(name));

      other.cards.update('c', (card) => card.votes.increment());
      await expect(rowOf(tab, 'c')).toHaveText('4');
      expect(await renderedRows()).toEqual(['popular', 'row c']);

      await tab.evaluate(() => cards.update('a', { title: 'new' }).synced);
      await shows(tab, { picked: 'new', matching: 'b,c' });
      expect(await renderedRows()).toEqual(['picked', 'row a']);

      other.cards.put('d', {});
      await expect(rowOf(tab, 'd')).toHaveText('0');
      expect(await renderedRows()).toEqual(['row d']);

      other.db.topic('room').setPresence({ name: 'Ann' });
      await shows(tab, { people: '1' });
      expect(await renderedRows()).toEqual(['people']);

      other.cards.delete('d');
      await subscribed(tab, /card/).toEqual(['card a', 'card b', 'card c']);
      await loseASeat(tab, other);
      await shows(tab, { rejected: '1' });

      await subscribed(tab, /^(?!card)/).toEqual([
        'all',
        'follow g1',
        'from 2',
        'loaded',
        'presence',
        'rejected',
        'status',
      ]);
      await tab.evaluate(() => unmount());
      await subscribed(tab, /./).toEqual([]);
    });

    test('a changed argument resubscribes, and null skips', async ({ openBoard, other }) => {
      const tab = await mount(openBoard, other);
      await shows(tab, FULL);
      await change(tab, { id: 'later', least: 3 });
      await shows(tab, { picked: 'none', popular: 'c' });
      await subscribed(tab, /from|later/).toEqual(['card later', 'from 3']);
      other.cards.put('later', { title: 'here', votes: 9 });
      await shows(tab, { picked: 'here', popular: 'c,later' });
      other.cards.delete('later');
      await shows(tab, { picked: 'none', popular: 'c' });

      await change(tab, { id: null, least: null, group: null });
      await shows(tab, { picked: 'none', popular: '', loaded: 'false' });
      await subscribed(tab, /from|later|null|follow/).toEqual([]);
      await change(tab, { id: 'b', least: 1, group: 'g1' });
      await shows(tab, { picked: 'bx', popular: 'a,b,c', loaded: 'true' });
    });

    test('a scope is synced while it is followed, and a filter keeps up with its state', async ({
      openBoard,
      other,
    }) => {
      for (const id of ['g2/a', 'g2/b', 'g3/a']) await other.cards.put(id, { title: id === 'g2/a' ? 'x' : 'y' }).synced;
      const tab = await mount(openBoard, other, { follow: [] });
      await shows(tab, { loaded: 'true', matching: '' });

      await tab.evaluate(() => db.pause());
      await change(tab, { group: 'g2' });
      await shows(tab, { loaded: 'false', status: 'offline' });
      await subscribed(tab, /follow/).toEqual(['follow g2']);
      await tab.evaluate(() => db.resume());
      await shows(tab, { loaded: 'true', matching: 'g2/a' });

      // The filter had nothing to test at first, so it has not read `word` while the component was set up.
      await change(tab, { word: 'y' });
      await shows(tab, { matching: 'g2/b' });

      // Nothing reads this one's `loaded`.
      await change(tab, { quiet: 'g3' });
      await shows(tab, { matching: 'g2/b,g3/a' });
      await tab.evaluate(() => unmount());
      await subscribed(tab, /./).toEqual([]);
    });

    test("hydration shows the server's snapshot, and then the device's data", async ({ openBoard, other }) => {
      const stale = [{ id: 'a', title: 'old <b>x', votes: 7 }, { id: 'gone' }];
      const snapshots = [
        [undefined, { picked: 'none', popular: '', matching: '', loaded: 'false' }],
        [stale, { picked: 'old <b>x', popular: 'a', matching: 'a', loaded: 'true', 'row a': '7', 'row gone': '0' }],
      ];
      for (const card of CARDS) await other.cards.put(card.id, card).synced;
      other.db.topic('room').setPresence({ name: 'Ann' });
      for (const [held, texts] of snapshots) {
        const { html, left } = await server.render(held ?? [], !!held);
        expect(left).toEqual({});
        const tab = await openBoard(script);
        if (!held) await loseASeat(tab, other);
        await tab.evaluate(() => void db.topic('room').onPresence(() => {}));
        await eventually(tab, () => [db.topic('room').presence.length, db.status.connection]).toEqual([1, 'online']);

        await tab.evaluate(([html, held]) => board.start(html, held), [html, held]);
        await shows(tab, { ...FULL, rejected: '1', people: '1' });
        expect(await firstTexts(tab)).toMatchObject({ ...texts, ...UNCONNECTED });
        await expect(tab.locator('li')).toHaveText(['1', '2', '3']);
        await expect(rowOf(tab, 'a').locator('img')).toHaveAttribute('src', 'data:,1');
        expect(await tab.evaluate(() => serverElements.filter((element) => element.isConnected).length)).toBe(7);
        await tab.close();
      }
    });

    test('a server renders what its database holds, and useDb says when it has no provider', async () => {
      expect((await server.render(CARDS, false)).html).toContain('<p id="popular">b,c</p>');
      await expect(server.renderWithoutProvider()).rejects.toThrow(/useDb needs/);
    });
  });
}

test('a Svelte result that is made outside any component is subscribed while something reads it', async ({
  openBoard,
  other,
}) => {
  const tab = await openBoard((await bundles('svelte')).script);
  await tab.evaluate(() => {
    globalThis.end = watchOutside(cards, 'a', (title) => Object.assign(globalThis, { title }));
  });
  other.cards.put('a', { title: 'Live' });
  await eventually(tab, () => title).toBe('Live');
  await tab.evaluate(() => end());
  await subscribed(tab, /./).toEqual([]);
});
