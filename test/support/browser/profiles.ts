/** Chromium with its profile in a folder, so that a test can close, kill, copy and reopen a device. */

import { cp, mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { chromium } from '@playwright/test';
import { launchOptions } from '../../../scripts/chromium.mjs';

const newFolder = () => mkdtemp(join(tmpdir(), 'ringsync-profile-'));

function profileIn(folder, options) {
  let context;
  const profile = {
    folder,
    /** Starts the browser, and returns its Playwright context. */
    async open() {
      if (context) throw new Error('The profile is open already.');
      const { args, executablePath } = launchOptions();
      context = await chromium.launchPersistentContext(folder, {
        executablePath,
        ...options,
        args: [...args, ...(options.args ?? [])],
      });
      return context;
    },
    async close() {
      await context?.close();
      context = undefined;
    },
    /** SIGKILL for all of this browser's processes at once, so that none can flush anything. */
    async kill() {
      const session = await context.browser().newBrowserCDPSession();
      const { processInfo } = await session.send('SystemInfo.getProcessInfo');
      const closed = new Promise((resolve) => context.once('close', resolve));
      const browserFirst = processInfo.toSorted((a, b) => Number(b.type === 'browser') - Number(a.type === 'browser'));
      for (const { id } of browserFirst) {
        try {
          process.kill(id, 'SIGKILL');
        } catch (error) {
          if (error.code !== 'ESRCH') throw error;
        }
      }
      await closed;
      context = undefined;
    },
    /** Another profile with the same content, as a restored backup or a cloned disk has. */
    async copy() {
      if (context) throw new Error('Close the profile before copying it.');
      const copy = await newFolder();
      // The Singleton files are the lock of the browser that last ran here.
      await cp(folder, copy, { recursive: true, filter: (path) => !basename(path).startsWith('Singleton') });
      return profileIn(copy, options);
    },
    async remove() {
      await profile.close();
      await rm(folder, { recursive: true, force: true, maxRetries: 5 });
    },
  };
  return profile;
}

/** `options` are those of Playwright's `launchPersistentContext`. Call `remove` when done. */
export async function newProfile(options = {}) {
  return profileIn(await newFolder(), options);
}
