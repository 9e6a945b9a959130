import type { DriverTab } from './index.ts';

/** Takes a new page of Playwright or of Puppeteer, which agree on all that is used here. */
export async function pageTab(page, url: string): Promise<DriverTab> {
  // The test's own time limit ends a hang. The tools' 30 seconds are too few for a busy machine.
  page.setDefaultTimeout(0);
  await page.goto(url);
  const inFront =
    (work) =>
    (...args) =>
      page.bringToFront().then(() => work(...args));
  return {
    run: (expression) => page.evaluate(expression),
    click: inFront((selector) => page.click(selector)),
    type: inFront((text) => page.keyboard.type(text)),
    press: inFront(async (chord) => {
      const keys = chord.split(/\+(?=.)/);
      for (const key of keys) await page.keyboard.down(key);
      for (const key of keys.toReversed()) await page.keyboard.up(key);
    }),
    screenshot: inFront(() => page.screenshot()),
    reload: () => page.reload(),
    close: () => page.close(),
  };
}
