import { runInNewContext } from 'node:vm';
import { build } from 'esbuild';
import { createElement, StrictMode } from 'react';
import { renderToString } from 'react-dom/server';
import { expect, test } from 'vitest';
import { useDocument, usePresence, useQuery, useRejected, useStatus } from '../../sdk/react/index.ts';
import { openClient } from '../support/client/clients.ts';

test.each([
  ['sdk/index.ts', 'RingsyncError collection defineSchema indexedDbStorage memoryStorage openDb t'],
  ['sdk/crdt/index.ts', 'RingsyncError createReplica t'],
  ['sdk/react/index.ts', 'createDbContext useDocument useFollow usePresence useQuery useRejected useStatus'],
])('%s loads where there are no browser globals, and exports its API alone', async (entry, names) => {
  const { outputFiles } = await build({
    entryPoints: [entry],
    bundle: true,
    write: false,
    globalName: 'entry',
    treeShaking: false,
    ignoreAnnotations: true,
  });
  // A new context has the language and nothing else: no window, navigator, crypto or timers.
  const exported = runInNewContext(`${outputFiles[0].text}; entry`, { TextEncoder, TextDecoder });
  expect(Object.keys(exported).sort().join(' ')).toBe(names);
});

test('every hook renders on a server', async () => {
  const db = await openClient();
  const cards = db.collection('cards');
  cards.put('a', { title: '<b>', votes: 2 });
  const Page = () =>
    [
      useDocument(cards, 'a').title,
      useDocument(cards, 'missing')?.title,
      useQuery(cards, { where: { votes: { $gt: 1 } } }).length,
      useQuery(cards, { where: { votes: Number.NaN } }).length,
      useStatus(db).connection,
      useRejected(db).length,
      usePresence(db.topic('room')).length,
    ].join();
  expect(renderToString(createElement(StrictMode, null, createElement(Page)))).toBe('&lt;b&gt;,,1,0,offline,0,0');
});
