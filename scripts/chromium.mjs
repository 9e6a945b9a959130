// Finds a Chromium for the browser tests. Run as a script, it installs one if there is none.
import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { chromium } from '@playwright/test';

const NAMES = ['chromium', 'chromium-browser', 'google-chrome', 'google-chrome-stable'];

export function findChromium() {
  const { CHROMIUM_PATH, PATH = '' } = process.env;
  if (CHROMIUM_PATH && !existsSync(CHROMIUM_PATH)) throw new Error(`CHROMIUM_PATH names no file: ${CHROMIUM_PATH}`);
  const onPath = NAMES.flatMap((name) => PATH.split(delimiter).map((folder) => join(folder, name)));
  return CHROMIUM_PATH || [...onPath, chromium.executablePath()].find((path) => existsSync(path));
}

/** For Playwright's `launch`. The flags keep the browser from calling out. */
export function launchOptions() {
  return {
    executablePath: findChromium(),
    args: [
      '--disable-background-networking',
      '--disable-component-update',
      '--disable-sync',
      '--disable-quic',
      '--no-first-run',
    ],
  };
}

if (import.meta.main) {
  const run = (command) => spawnSync(command, { stdio: 'inherit', shell: true });
  const mayUseApt = process.getuid?.() === 0 && existsSync('/etc/debian_version');
  // Debian's package brings the system libraries that Playwright's download would lack.
  if (!findChromium() && mayUseApt)
    run('apt-get update -qq && DEBIAN_FRONTEND=noninteractive apt-get install -y -qq chromium');
  if (!findChromium()) run('playwright install chromium');
  if (!findChromium()) {
    console.error('Found no Chromium and could not install one. Install it, or set CHROMIUM_PATH.');
    process.exit(1);
  }
}
