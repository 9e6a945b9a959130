/**
 * Tabs that Chromium can really freeze. Playwright keeps every page of its own visible, and a visible page ignores
 * the request, so these live in a browser context that Playwright does not know.
 */

import { expect } from '@playwright/test';

export async function freezableContext(browser) {
  const session = await browser.newBrowserCDPSession();
  const { browserContextId } = await session.send('Target.createBrowserContext');
  const waiting = new Map();
  session.on('Target.receivedMessageFromTarget', ({ message }) => {
    const reply = JSON.parse(message);
    waiting.get(reply.id)?.(reply);
  });

  async function openTab(url) {
    const { targetId } = await session.send('Target.createTarget', { url, browserContextId });
    const { sessionId } = await session.send('Target.attachToTarget', { targetId, flatten: false });
    const send = async (method, params) => {
      const id = waiting.size + 1;
      const replied = new Promise((resolve) => waiting.set(id, resolve));
      await session.send('Target.sendMessageToTarget', { sessionId, message: JSON.stringify({ id, method, params }) });
      const { result, error } = await replied;
      if (error || result.exceptionDetails) throw new Error(JSON.stringify(error ?? result.exceptionDetails));
      return result;
    };
    const evaluate = async (work, argument?) => {
      const expression = `(${work})(${JSON.stringify(argument)})`;
      return (await send('Runtime.evaluate', { expression, awaitPromise: true, returnByValue: true })).result.value;
    };
    await expect.poll(() => evaluate(() => 'openDatabase' in globalThis).catch(() => false)).toBe(true);
    await evaluate(() => document.addEventListener('freeze', () => Object.assign(globalThis, { wasFrozen: true })));
    return {
      evaluate,
      /** The tab keeps its lock, its sockets and its connections. */
      freeze: () => send('Page.setWebLifecycleState', { state: 'frozen' }),
      async thaw() {
        await send('Page.setWebLifecycleState', { state: 'active' });
        expect(await evaluate(() => globalThis.wasFrozen)).toBe(true);
      },
    };
  }

  return { openTab, close: () => session.send('Target.disposeBrowserContext', { browserContextId }) };
}
