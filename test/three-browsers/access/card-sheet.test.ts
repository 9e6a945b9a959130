import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { build } from 'vite';
import { expect, onTestFinished } from 'vitest';
import { startProcess } from '../../support/server/process.ts';
import { eventually, test } from '../harness.ts';

function measure() {
  const sheet = document.querySelector('.sheet');
  const title = sheet?.querySelector('textarea');
  return (
    title && {
      sideways: sheet.scrollWidth - sheet.clientWidth,
      lines: Math.floor(title.clientHeight / Number.parseFloat(getComputedStyle(title).lineHeight)),
      isCut: title.scrollHeight > title.clientHeight + 1,
    }
  );
}

test("the demo's open card does not scroll sideways, and its title is as high as its text", async ({ openTab }) => {
  const assets = await mkdtemp(join(tmpdir(), 'ringsync-demo-'));
  onTestFinished(() => rm(assets, { recursive: true }));
  await build({ root: 'demo-app', logLevel: 'error', build: { outDir: assets } });
  const demo = await startProcess('demo-app/worker/index.ts', { assets });
  onTestFinished(demo.close);

  const tab = await openTab(demo.url);
  const card = '[data-column="doing"] .card-title';
  await eventually(tab, (selector) => !!document.querySelector(selector), card).toBe(true);
  await tab.click(card);
  await eventually(tab, measure).toEqual({ sideways: 0, lines: 1, isCut: false });
  await tab.click('.sheet textarea');
  await tab.type(', and then the page that follows it');
  expect(await tab.evaluate(measure)).toEqual({ sideways: 0, lines: 2, isCut: false });
});
