// Finds Firefox and WebKit for `npm run test:browsers`. Run as a script, it installs what is missing, or says what is.
import { existsSync } from 'node:fs';
import { aptInstall, findOnPath } from './chromium.mjs';

const MAC_FIREFOX = '/Applications/Firefox.app/Contents/MacOS/firefox';

export function findFirefox() {
  const { FIREFOX_PATH } = process.env;
  if (FIREFOX_PATH && !existsSync(FIREFOX_PATH)) throw new Error(`FIREFOX_PATH names no file: ${FIREFOX_PATH}`);
  return FIREFOX_PATH || findOnPath('firefox-esr', 'firefox') || [MAC_FIREFOX].find((path) => existsSync(path));
}

/** Debian's packages, each with the way to find what it brings. */
const PACKAGES = {
  'firefox-esr': findFirefox,
  'webkit2gtk-driver': () => findOnPath('WebKitWebDriver'),
  xvfb: () => findOnPath('xvfb-run'),
  xauth: () => findOnPath('xauth'),
};

if (import.meta.main) {
  const missing = () => Object.keys(PACKAGES).filter((name) => !PACKAGES[name]());
  if (missing().length > 0) aptInstall(missing());
  if (missing().length > 0) {
    console.error(`The tests in three browsers lack some programs. On Debian, install them with:

  sudo apt-get install ${missing().join(' ')}

Elsewhere they need Firefox (on PATH, or in FIREFOX_PATH), and WebKitWebDriver, xvfb-run and xauth on PATH.
WebKitWebDriver is for Linux only. To run the other two browsers without it:

  npx vitest run --config test/three-browsers/vitest.config.ts --project chromium --project firefox`);
    process.exit(1);
  }
}
