/** WebKitGTK over WebDriver, on a display of its own. An automated profile keeps nothing once the browser closes. */

import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtemp, rm } from 'node:fs/promises';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Driver, DriverTab } from './index.ts';

/** WebDriver's codes for the keys that are not characters. */
const KEYS = {
  Backspace: '\uE003',
  Tab: '\uE004',
  Enter: '\uE006',
  Shift: '\uE008',
  Control: '\uE009',
  Alt: '\uE00A',
  Escape: '\uE00C',
  End: '\uE010',
  Home: '\uE011',
  ArrowLeft: '\uE012',
  ArrowUp: '\uE013',
  ArrowRight: '\uE014',
  ArrowDown: '\uE015',
  Delete: '\uE017',
};

/** Ends its whole process group when the driver stops or the input closes, as it does even if the test is killed. */
const SUPERVISOR = '(xvfb-run -a -s "-screen 0 1440x900x24" WebKitWebDriver --port="$0"; kill 0) & read _; kill 0';

async function freePort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}

async function startDriver() {
  const home = await mkdtemp(join(tmpdir(), 'ringsync-webkit-'));
  const port = await freePort();
  const folders = { TMPDIR: home, XDG_CACHE_HOME: home, XDG_CONFIG_HOME: home, XDG_DATA_HOME: home };
  // With no bus named, GTK would start a D-Bus daemon, which outlives the group.
  const env = { ...process.env, ...folders, GDK_BACKEND: 'x11', DBUS_SESSION_BUS_ADDRESS: 'disabled:' };
  const child = spawn('sh', ['-c', SUPERVISOR, String(port)], { detached: true, env });
  let output = '';
  for (const stream of [child.stdout, child.stderr])
    stream.on('data', (chunk) => {
      output += chunk;
    });
  const closed = once(child, 'close');

  async function stop() {
    child.stdin.destroy();
    await closed;
    await rm(home, { recursive: true, force: true, maxRetries: 5 });
  }

  async function send(method, path, body = method === 'POST' ? {} : undefined) {
    const response = await fetch(`http://127.0.0.1:${port}${path}`, { method, body: JSON.stringify(body) });
    const { value } = await response.json();
    if (!response.ok) throw new Error(`WebKit refused ${method} ${path}: ${value.error} ${value.message}\n${output}`);
    return value;
  }

  while (!(await send('GET', '/status').catch(() => null))) {
    if (child.signalCode || child.exitCode !== null) {
      await stop();
      throw new Error(`WebKitWebDriver did not start:\n${output}`);
    }
    await sleep(100);
  }
  return { send, stop };
}

function strokes(keys) {
  const values = keys.map((key) => KEYS[key] ?? key);
  return [
    ...values.map((value) => ({ type: 'keyDown', value })),
    ...values.toReversed().map((value) => ({ type: 'keyUp', value })),
  ];
}

function tabOf(command): DriverTab {
  const execute = (script) => command('POST', '/execute/sync', { script, args: [] });
  const keyboard = (actions) => command('POST', '/actions', { actions: [{ type: 'key', id: 'keyboard', actions }] });
  return {
    // Polls, since a script that awaited would hold up the commands for every other tab.
    async run(expression) {
      const slot = `globalThis['${crypto.randomUUID()}']`;
      await execute(`${slot} = null; (${expression}).then((result) => { ${slot} = result; });`);
      for (;;) {
        const result = await execute(`const result = ${slot};
          if (result === undefined) throw new Error('The page was left before the script finished.');
          if (result !== null) delete ${slot};
          return result;`);
        if (result !== null) return result;
        await sleep(20);
      }
    },
    async click(value) {
      const element = await command('POST', '/element', { using: 'css selector', value });
      await command('POST', `/element/${Object.values(element)[0]}/click`);
    },
    type: (text) => keyboard([...text].flatMap((key) => strokes([key === '\n' ? 'Enter' : key]))),
    press: (chord) => keyboard(strokes(chord.split(/\+(?=.)/))),
    screenshot: async () => Buffer.from(await command('GET', '/screenshot'), 'base64'),
    reload: () => command('POST', '/refresh'),
    close: () => command('DELETE', '/window'),
  };
}

export async function start(): Promise<Driver> {
  const { send, stop } = await startDriver();
  try {
    const { sessionId, capabilities } = await send('POST', '/session', { capabilities: {} });
    const session = `/session/${sessionId}`;
    // A session has one current window, so each command waits its turn and then selects its own.
    let last = Promise.resolve();
    const inWindow = (handle) => (method, path, body?) => {
      const result = last
        .then(() => send('POST', `${session}/window`, { handle }))
        .then(() => send(method, session + path, body));
      last = result.catch(() => {});
      return result;
    };
    // The first window stays blank and open, because closing the last one ends the session.
    const blank = inWindow(await send('GET', `${session}/window`));
    await blank('POST', '/timeouts', { script: null });
    return {
      version: capabilities.browserVersion,
      async openTab(url) {
        // A window each, because a screenshot of a tab that is behind another never returns.
        const command = inWindow((await blank('POST', '/window/new', { type: 'window' })).handle);
        await command('POST', '/window/rect', { width: 1280, height: 800 });
        await command('POST', '/url', { url });
        return tabOf(command);
      },
      close: stop,
    };
  } catch (error) {
    await stop();
    throw error;
  }
}
