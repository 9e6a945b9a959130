/** The built demo on workerd, and a device's view as a visitor handles it. */

import { execFile } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { existsSync } from 'node:fs';
import { mkdir, rename, writeFile } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { promisify } from 'node:util';
import { test as base, expect } from '@playwright/test';
import { startProcess } from '../server/process.ts';
import { errorsOf, SCREENS } from './looks.ts';

const ROOT = resolve(import.meta.dirname, '../../..');

export const newBoard = () => `board-${randomBytes(16).toString('hex')}`;

/** Vite builds a project in one process at a time, so the first worker of a run builds for all of them. */
async function builtDemo(runFolder) {
  const folder = join(runFolder, 'demo');
  await mkdir(runFolder, { recursive: true });
  const isFirst = await writeFile(`${folder}.claimed`, '', { flag: 'wx' }).then(
    () => true,
    () => false,
  );
  if (isFirst) {
    const args = ['node_modules/vite/bin/vite.js', 'build', 'demo-app', '--outDir', `${folder}.partial`];
    await promisify(execFile)(process.execPath, args, { cwd: ROOT });
    await rename(`${folder}.partial`, folder);
  }
  await expect.poll(() => existsSync(folder), 'another worker builds the demo').toBe(true);
  return folder;
}

export const test = base.extend({
  ...SCREENS.desktop,
  // A card that is still sliding is not where a test would grab it.
  contextOptions: { reducedMotion: 'reduce' },
  demo: [
    // biome-ignore lint/correctness/noEmptyPattern: Playwright reads a fixture's needs from this pattern.
    async ({}, use, { project }) => {
      // Playwright empties this folder at the start of each run.
      const assets = await builtDemo(project.outputDir);
      const server = await startProcess('demo-app/worker/index.ts', { assets });
      await use(server);
      await server.close();
    },
    { scope: 'worker' },
  ],
  async page({ page }, use) {
    const errors = errorsOf(page);
    await use(page);
    expect(errors).toEqual([]);
  },
});

export function deviceOn(page, slot = 'A') {
  const root = page.getByRole('region', { name: `Device ${slot}` });
  const button = (name) => root.getByRole('button', { name, exact: true });
  const status = root.getByLabel('Sync status');
  const card = (title) => root.locator('.card', { has: page.locator('.card-title').getByText(title, { exact: true }) });
  async function enter(label, text) {
    await root.getByLabel(label, { exact: true }).fill(text);
    await page.keyboard.press('Enter');
  }
  return {
    root,
    button,
    status,
    card,
    enter,
    sheet: root.getByRole('dialog'),
    titles: (column) => root.locator(`[data-column="${column}"] .card-title`),
    votes: (title) => card(title).locator('.vote'),
    synced: () => expect(status).toHaveText('Synced'),
    toggleNetwork: () => root.getByRole('switch', { name: 'Network' }).click(),
    open: (title) => button(title).click(),
    close: () => button('Close').click(),
    async add(...titles) {
      for (const title of titles) await enter('Add a card to To do', title);
    },
    async vote(title, times = 1) {
      for (let done = 0; done < times; done++) await card(title).locator('.vote').click();
    },
  };
}

/** A new board in the side-by-side view, whose two devices both hold these cards. */
export async function openSideBySide(page, demo, ...titles) {
  const space = newBoard();
  await page.goto(`${demo.url}/#${space}/split`);
  const [a, b] = [deviceOn(page, 'A'), deviceOn(page, 'B')];
  await a.add(...titles);
  await a.synced();
  await expect(b.titles('todo')).toHaveText(titles);
  return { a, b, space };
}
