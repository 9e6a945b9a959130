/** Playwright drives only its own build of Firefox. Puppeteer drives the one that people install. */

import puppeteer from 'puppeteer-core';
import { findFirefox } from '../../../scripts/browsers.mjs';
import type { Driver } from './index.ts';
import { pageTab } from './page-tab.ts';

/** Keeps Firefox from calling out. Whatever still tries meets a closed port; loopback addresses skip the proxy. */
const QUIET = {
  'app.normandy.enabled': false,
  'app.update.enabled': false,
  'browser.region.network.url': '',
  'datareporting.healthreport.uploadEnabled': false,
  'datareporting.policy.dataSubmissionEnabled': false,
  'dom.push.connection.enabled': false,
  'extensions.update.enabled': false,
  'media.gmp-manager.updateEnabled': false,
  'network.captive-portal-service.enabled': false,
  'network.connectivity-service.enabled': false,
  'network.dns.disablePrefetch': true,
  'network.trr.mode': 5,
  'services.settings.server': 'data:,#remote-settings-dummy/v1',
  'toolkit.telemetry.enabled': false,
  'network.proxy.type': 1,
  'network.proxy.http': '127.0.0.1',
  'network.proxy.http_port': 9,
  'network.proxy.ssl': '127.0.0.1',
  'network.proxy.ssl_port': 9,
  'network.proxy.failover_direct': false,
  'network.proxy.allow_bypass': false,
};

export async function start(): Promise<Driver> {
  const browser = await puppeteer.launch({
    browser: 'firefox',
    executablePath: findFirefox(),
    // Firefox holds back a socket to a host that has failed, for up to a minute, and tests unplug hosts on purpose.
    extraPrefsFirefox: { ...QUIET, 'network.websocket.delay-failed-reconnects': false },
    // Without this, a release build ignores the setting that turns remote settings off.
    env: { ...process.env, MOZ_REMOTE_SETTINGS_DEVTOOLS: '1' },
    defaultViewport: { width: 1280, height: 720 },
    timeout: 240_000,
  });
  return {
    version: await browser.version(),
    openTab: async (url) => pageTab(await browser.newPage(), url),
    close: () => browser.close(),
  };
}
