import { expect } from '@playwright/test';
import { build } from 'esbuild';
import { test } from '../support/browser/tabs.ts';

test('under StrictMode a change renders only the components that read it, each with one subscription', async ({
  context,
  openTab,
  at,
  other,
}) => {
  // The development build, since StrictMode does nothing in production.
  const { outputFiles } = await build({
    entryPoints: ['test/support/browser/react-page.ts'],
    define: { 'process.env.NODE_ENV': '"development"' },
    format: 'esm',
    bundle: true,
    write: false,
  });
  for (const id of ['a', 'b', 'c']) await other.cards.put(id, {}).synced;
  const tab = await openTab(context, undefined, `${at.url}/#${at.space}`);
  const warnings = [];
  tab.on(
    'console',
    (message) =>
      /React|getSnapshot/.test(message.text()) && message.type() === 'error' && warnings.push(message.text()),
  );
  await tab.addScriptTag({ content: outputFiles[0].text, type: 'module' });

  /** Waits until the page shows these texts, and returns which components have rendered since the last call. */
  async function rendersUntil(texts) {
    for (const [id, text] of Object.entries(texts)) await expect(tab.locator(`#${id}`)).toHaveText(text);
    return tab.evaluate(() => [...rendered].filter((name) => rendered.delete(name)).sort());
  }
  const openSubscriptions = () => tab.evaluate(() => subscriptions);
  const steady = { a: 1, b: 1, c: 1, '{"done":true}': 1 };

  await rendersUntil({ a: '0', b: '0', c: '0', status: 'online', unsteady: '3' });
  expect(await openSubscriptions()).toEqual({ ...steady, '{"votes":{"$gte":5}}': 1 });

  await tab.evaluate(() => cards.update('a', (card) => card.votes.increment()).synced);
  expect(await rendersUntil({ a: '1' })).toEqual(['a']);

  other.cards.update('b', { done: true });
  expect(await rendersUntil({ done: 'b' })).toEqual(['b', 'done']);

  await other.cards.put('unread', {}).synced;
  expect(await rendersUntil({ unsteady: '4' })).toEqual([]);

  other.cards.delete('c');
  expect(await rendersUntil({ c: 'none' })).toEqual(['c']);

  other.db.topic('room').setPresence({ name: 'Ann' });
  expect(await rendersUntil({ people: '1' })).toEqual(['people']);

  await tab.getByRole('button').click();
  expect(await rendersUntil({ popular: 'a' })).toEqual(['board', 'popular']);
  await expect.poll(openSubscriptions).toEqual({ ...steady, '{"votes":{"$gte":1}}': 1 });

  await tab.evaluate(() => root.unmount());
  expect([await openSubscriptions(), warnings]).toEqual([{}, []]);
});
