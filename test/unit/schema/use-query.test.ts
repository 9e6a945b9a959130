import { JSDOM } from 'jsdom';
import { act, createElement, StrictMode, useEffect, useState } from 'react';
import { createRoot } from 'react-dom/client';
import { expect, onTestFinished, test, vi } from 'vitest';
import { useQuery } from '../../../sdk/react/index.ts';
import { openClient } from '../../support/client/clients.ts';

test('an inline filter follows props and writes, and keeps its array while it finds the same', async () => {
  const { window } = new JSDOM();
  vi.stubGlobal('window', window);
  vi.stubGlobal('IS_REACT_ACT_ENVIRONMENT', true);
  onTestFinished(() => vi.unstubAllGlobals());
  const cards = (await openClient()).collection('cards');
  for (const votes of [1, 2, 3]) cards.put(`${votes}`, { votes });

  const results = new Set();
  function Popular({ least }) {
    const found = useQuery(cards, { filter: (card) => card.votes >= least });
    // With a new array for each render, this would never end.
    const [copy, setCopy] = useState([]);
    useEffect(() => {
      results.add(found);
      setCopy([...found]);
    }, [found]);
    return copy.map(({ id }) => id).join();
  }
  const page = window.document.createElement('div');
  const root = createRoot(page);
  const show = (least) => root.render(createElement(StrictMode, null, createElement(Popular, { least })));
  const steps = [() => show(2), () => show(1.5), () => show(3), () => void cards.put('1', { votes: 9 })];
  const texts = steps.map((step) => {
    act(step);
    return page.textContent;
  });
  act(() => root.unmount());
  expect(texts).toEqual(['2,3', '2,3', '3', '1,3']);
  expect(results.size).toBe(3);
});
