import { JSDOM } from 'jsdom';
import { act, createElement as h, Suspense, use } from 'react';
import { createRoot } from 'react-dom/client';
import { renderToReadableStream, renderToString } from 'react-dom/server';
import { expect, onTestFinished, test, vi } from 'vitest';
import { effectScope, ref } from 'vue';
import { createDbContext, useDocument, useFollow } from '../../../sdk/react/index.ts';
import * as vue from '../../../sdk/vue/index.ts';
import { openClient } from '../../support/client/clients.ts';

/** For each test, since two of React's renderers must not share a context. */
function newContext() {
  const { DbProvider, useDb } = createDbContext();
  return { DbProvider, Title: () => useDocument(useDb().collection('cards'), 'a')?.title };
}

async function holding(title) {
  const db = await openClient();
  db.collection('cards').put('a', { title });
  return db;
}

test("requests that share a database and render in turns each show only their own server's data", async () => {
  const { DbProvider, Title } = newContext();
  const db = await openClient();
  const turn = Promise.withResolvers();
  const Later = () => use(turn.promise) ?? h(Title);
  const streams = [];
  for (const title of ['Ann', 'Bob']) {
    const page = h(DbProvider, { db, serverDb: await holding(title) }, h('p', null, h(Suspense, null, h(Later))));
    streams.push(await renderToReadableStream(page));
  }
  turn.resolve();
  const pages = await Promise.all(streams.map((stream) => new Response(stream).text()));
  expect(pages.map((html) => html.match(/Ann|Bob/g))).toEqual([['Ann'], ['Bob']]);
});

test('a React provider that is given another database shows that one, and no longer hears the first', async () => {
  const { DbProvider, Title } = newContext();
  const { window } = new JSDOM();
  vi.stubGlobal('window', window);
  vi.stubGlobal('IS_REACT_ACT_ENVIRONMENT', true);
  onTestFinished(() => vi.unstubAllGlobals());
  const [ann, bob] = [await holding('Ann'), await holding('Bob')];
  const page = window.document.createElement('div');
  const root = createRoot(page);
  const show = (db) => () => root.render(h(DbProvider, { db }, h(Title)));
  const rename = (db, title) => () => void db.collection('cards').update('a', { title });
  const texts = [show(ann), show(bob), rename(ann, 'Anne'), rename(bob, 'Rob')].map((step) => {
    act(step);
    return page.textContent;
  });
  act(() => root.unmount());
  expect(texts).toEqual(['Ann', 'Bob', 'Bob', 'Rob']);
});

test('a Vue composable takes a collection in a ref, and ends with its effect scope', async () => {
  const cards = (await holding('Ann')).collection('cards');
  const scope = effectScope();
  const card = scope.run(() => vue.useDocument(ref(cards), ref('a')));
  expect(card.value).toBe(cards.get('a'));
  cards.update('a', { title: 'Anne' });
  expect(card.value.title).toBe('Anne');
  scope.stop();
  cards.update('a', { title: 'Unheard' });
  expect(card.value.title).toBe('Anne');
});

test('a promise in place of a database, and a scope that is left out, are named', async () => {
  const { DbProvider } = newContext();
  const db = await openClient();
  expect(() => renderToString(h(DbProvider, { db: Promise.resolve(db) }))).toThrow('Await openDb()');
  expect(() => renderToString(h(DbProvider, { db, serverDb: [] }))).toThrow('`serverDb` must be a database');
  expect(() => renderToString(h(() => useFollow(db).loaded))).toThrow('a scope, or null');
});
