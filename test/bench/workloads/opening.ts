/** Opening a replica that was saved and closed: for one group, and then again for everything. */

import { memoryStorage } from '../../../dist/sdk/index.js';
import { fill, read } from '../lazy/grouped.ts';
import { inChromium } from './browser.ts';
import { used } from './memory.ts';

/** Reading copies the bytes, as it does from IndexedDB, so that they count in time and in heap. */
function copying(storage) {
  return {
    async open(...args) {
      const log = await storage.open(...args);
      return { ...log, read: async (after) => structuredClone(await log.read(after)) };
    },
  };
}

/** Returns the function that opens it. */
async function save(name, system, size) {
  const storage = copying(memoryStorage());
  const client = await system.open({ storage });
  await fill(client, size);
  const bytes = name === 'ringsync' ? undefined : client.download();
  await client.close();
  return opener(system, storage, bytes);
}

const opener = (system, storage, bytes) => async () => {
  const client = await system.open({ storage, isReading: true });
  if (bytes) client.load(bytes);
  return client;
};

export async function inNode({ name, system, size }) {
  const open = await save(name, system, size);
  const before = await used();
  const measure = async (everything) => {
    const { ms, client } = await read(open, size, everything);
    const heap = (await used()) - before;
    await client.close();
    return [ms, heap];
  };
  const [[first, firstHeap], [all, allHeap]] = [await measure(false), await measure(true)];
  return { first, firstHeap, all, allHeap };
}

export function inBrowser({ name, size }) {
  return inChromium(name, async (page, load) => {
    await page.evaluate(async (size) => {
      const client = await window.system.open({ persist: 'bench' });
      await window.grouped.fill(client, size);
      await client.close();
    }, size);
    const devtools = await page.context().newCDPSession(page);
    const used = async () => {
      await devtools.send('HeapProfiler.collectGarbage');
      const { usedSize, backingStorageSize } = await devtools.send('Runtime.getHeapUsage');
      return usedSize + backingStorageSize;
    };
    const measure = async (everything) => {
      await load();
      const before = await used();
      const ms = await page.evaluate(
        async (args) => {
          window.opened = await window.grouped.read(
            () => window.system.open({ persist: 'bench', isReading: true }),
            ...args,
          );
          return window.opened.ms;
        },
        [size, everything],
      );
      const heap = (await used()) - before;
      await page.evaluate(() => window.opened.client.close());
      return [ms, heap];
    };
    const [[first, firstHeap], [all, allHeap]] = [await measure(false), await measure(true)];
    return { first, firstHeap, all, allHeap };
  });
}
