/** What every page of ours must satisfy, in each of the ways that people see it. */

import { AxeBuilder } from '@axe-core/playwright';
import { expect } from '@playwright/test';

const DESKTOP = { viewport: { width: 1360, height: 860 } };
export const PHONE = { viewport: { width: 360, height: 740 }, isMobile: true, hasTouch: true };
export const SCREENS = { desktop: DESKTOP, phone: PHONE };

/** Would run, and add an element, if it were ever parsed. It fits the demo's shortest limit. */
export const MARKUP = '<img src=x onerror=f()>';

/** Collects what the page throws, and the errors in the browser's console. */
export function errorsOf(page) {
  const errors = [];
  page.on('pageerror', (error) => errors.push(error.message));
  page.on('console', (message) => message.type() === 'error' && errors.push(message.text()));
  return errors;
}

/** In light and in dark: axe finds nothing serious, and the page does not scroll sideways. */
export async function expectSound(page) {
  for (const colorScheme of ['light', 'dark']) {
    await page.emulateMedia({ colorScheme, reducedMotion: 'reduce' });
    await page.evaluate(() => Promise.allSettled(document.getAnimations().map(({ finished }) => finished)));
    // The legacy mode saves opening a further page for each run, which only frames need.
    // Loading axe is slow too, so a page that has it already is sent no source.
    const axeSource = (await page.evaluate(() => 'axe' in window)) ? ';' : undefined;
    const axe = new AxeBuilder({ page, axeSource })
      .setLegacyMode()
      .options({ resultTypes: ['violations'], preload: false });
    const { violations } = await (colorScheme === 'dark' ? axe.withRules('color-contrast') : axe).analyze();
    const serious = violations.filter(({ impact }) => impact === 'serious' || impact === 'critical');
    expect(serious.flatMap(({ id, nodes }) => nodes.map(({ html }) => `${colorScheme}, ${id}: ${html}`))).toEqual([]);
  }
  const width = await page.evaluate(() => document.documentElement.scrollWidth);
  expect(width).toBeLessThanOrEqual(page.viewportSize().width);
}
