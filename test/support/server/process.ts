/**
 * A Worker as a workerd process of its own, with its Durable Objects in a folder, so that a test can kill it as a
 * crash would. It runs the binary directly: under wrangler, a proxy would outlive it and keep the sockets open.
 */

import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { cp, mkdir, mkdtemp, rm, writeFile } from 'node:fs/promises';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { isAbsolute, join, resolve } from 'node:path';
import { createInterface } from 'node:readline';
import { build } from 'esbuild';
import { ADMIN_TOKEN } from '../workers/admin-token.ts';

export { ADMIN_TOKEN };

const ROOT = resolve(import.meta.dirname, '../../..');
const WORKERD = createRequire(import.meta.url)('workerd').default;
const COMPATIBILITY = 'compatibilityDate = "2026-12-01"';

/** Stands in for Workers' static assets: a file if there is one, and otherwise the Worker. */
const ASSETS_WORKER = `
const TYPES = {
  html: 'text/html; charset=utf-8', js: 'text/javascript', css: 'text/css', svg: 'image/svg+xml', png: 'image/png',
  json: 'application/json', webmanifest: 'application/manifest+json',
};
export default {
  async fetch(request, env) {
    const path = new URL(request.url).pathname.replace(/\\/$/, '/index.html');
    const type = TYPES[path.split('.').pop()];
    const file = type && request.method === 'GET' && (await env.FILES.fetch('http://files' + path));
    return file?.ok ? new Response(file.body, { headers: { 'Content-Type': type } }) : env.MAIN.fetch(request);
  },
};`;

function config({ vars, assets, folder, objects, flags, probe }) {
  const text = JSON.stringify;
  const bindings = Object.entries(vars).map(([name, value]) => `(name = ${text(name)}, text = ${text(value)}),`);
  const namespaces = Object.values(objects).map(
    (name) => `(className = "${name}", uniqueKey = "${name}", enableSql = true)`,
  );
  const stubs = Object.entries(objects).map(([name, type]) => `(name = "${name}", durableObjectNamespace = "${type}")`);
  const assetServices = `
    (name = "files", disk = (path = ${text(resolve(ROOT, assets ?? ''))})),
    (name = "assets", worker = (${COMPATIBILITY}, modules = [(name = "assets.js", esModule = embed "assets.js")],
      bindings = [(name = "FILES", service = "files"), (name = "MAIN", service = "main")])),`;
  const probeService = `
    (name = "probe", worker = (${COMPATIBILITY}, compatibilityFlags = ["unsafe_module"],
      modules = [(name = "probe.js", esModule = embed "probe.js")],
      bindings = [
        (name = "VNODE", durableObjectNamespace = (className = "Vnode", serviceName = "main")),
        (name = "RING", durableObjectNamespace = (className = "Ring", serviceName = "main"))])),`;
  const modules = [...(probe ? ['probed.js'] : []), 'main.js'].map(
    (name) => `(name = "${name}", esModule = embed "${name}")`,
  );
  return `using Workerd = import "/workerd/workerd.capnp";
const config :Workerd.Config = (
  services = [
    (name = "data", disk = (path = ${text(folder)}, writable = true)),
    (name = "internet", network = (allow = ["local"])),
    (name = "main", worker = (${COMPATIBILITY}, compatibilityFlags = ${text(flags)}, modules = [${modules}],
      durableObjectStorage = (localDisk = "data"),
      durableObjectNamespaces = [${namespaces}],
      bindings = [${bindings.join(' ')} ${stubs}])),
    ${assets ? assetServices : ''}
    ${probe ? probeService : ''}
  ],
  sockets = [
    (name = "http", http = (), service = "${assets ? 'assets' : 'main'}"),
    ${probe ? '(name = "probe", address = "127.0.0.1:0", http = (), service = "probe"),' : ''}
  ],
);`;
}

async function bundle(main) {
  const { outputFiles } = await build({
    entryPoints: [resolve(ROOT, main)],
    write: false,
    bundle: true,
    format: 'esm',
    target: 'es2024',
    conditions: ['workerd', 'worker'],
    external: ['cloudflare:*', 'node:*'],
    logLevel: 'error',
  });
  return outputFiles[0].contents;
}

const scripts = new Map();

/** One of the project's Workers is bundled once in a process. A Worker that a test wrote may have been written again. */
function scriptOf(main) {
  if (isAbsolute(main)) return bundle(main);
  if (!scripts.has(main)) scripts.set(main, bundle(main));
  return scripts.get(main);
}

/**
 * `main` and `assets` are paths from the project's root, or absolute. `data` is a folder to start from a copy of.
 * `objects` gives the class of each Durable Object binding. `flags` are compatibility flags. `probe` adds the
 * socket through which `startWorker` evicts and queries objects.
 */
export async function startProcess(
  main = 'test/support/workers/board.ts',
  {
    vars = {},
    assets = undefined,
    data = '',
    objects = { VNODE: 'Vnode', RING: 'Ring' },
    flags = [],
    probe = false,
  } = {},
) {
  const home = await mkdtemp(join(tmpdir(), 'ringsync-workerd-'));
  const folder = join(home, 'data');
  await (data ? cp(data, folder, { recursive: true }) : mkdir(folder));
  await writeFile(join(home, 'main.js'), await scriptOf(main));
  await writeFile(join(home, 'assets.js'), ASSETS_WORKER);
  if (probe)
    for (const name of ['probe.js', 'probed.js']) await cp(join(ROOT, 'test/support/workers', name), join(home, name));
  await writeFile(
    join(home, 'config.capnp'),
    config({ vars: { ADMIN_TOKEN, ...vars }, assets, folder, objects, flags, probe }),
  );

  let child;
  let ports = { http: 0 };
  let output = '';
  let copies = 0;
  const killNow = () => child?.kill('SIGKILL');
  process.on('exit', killNow);

  async function start() {
    if (child) throw new Error('workerd is running already.');
    const args = ['serve', 'config.capnp', `--socket-addr=http=127.0.0.1:${ports.http}`, '--control-fd=3'];
    if (probe || flags.length > 0) args.push('--experimental');
    const started = spawn(WORKERD, args, { cwd: home, stdio: ['ignore', 'pipe', 'pipe', 'pipe'] });
    child = started;
    for (const stream of [started.stdout, started.stderr])
      stream.setEncoding('utf8').on('data', (chunk) => {
        output += chunk;
      });
    ports = await new Promise((listening, reject) => {
      const found = {};
      createInterface(started.stdio[3]).on('line', (line) => {
        const { socket, port } = JSON.parse(line);
        found[socket] = port;
        if (found.http && (found.probe || !probe)) listening(found);
      });
      started.once('error', reject);
      started.once('close', () => {
        if (child === started) child = undefined;
        reject(new Error(`workerd did not start:\n${output}`));
      });
    });
  }

  async function kill() {
    if (!child) return;
    const ended = once(child, 'close');
    killNow();
    await ended;
  }

  /** Kills the process if it runs, and then starts it again. */
  async function whileDown(work) {
    const wasRunning = Boolean(child);
    await kill();
    const result = await work();
    if (wasRunning) await start();
    return result;
  }

  const replaceFolder = (fill) => whileDown(() => rm(folder, { recursive: true }).then(fill));

  await start();
  const url = `http://127.0.0.1:${ports.http}`;
  return {
    url,
    get probeUrl() {
      return `http://127.0.0.1:${ports.probe}`;
    },
    /** Holds `Vnode/<id>.sqlite` and `Ring/<id>.sqlite`. */
    folder,
    get pid() {
      return child?.pid;
    },
    /** All that the process has printed, over all its starts. */
    get output() {
      return output;
    },
    /** SIGKILL. */
    kill,
    /** On the same folder and port. */
    start,
    whileDown,
    wipe: () => replaceFolder(() => mkdir(folder)),
    /** Returns what `restore` takes. */
    copy: () =>
      whileDown(async () => {
        const copy = join(home, `copy-${copies++}`);
        await cp(folder, copy, { recursive: true });
        return copy;
      }),
    restore: (copy) => replaceFolder(() => cp(copy, folder, { recursive: true })),
    /** A request under `/v1/:space`, with the admin token unless `headers` say otherwise. */
    request: (space, path, init = {}) =>
      fetch(`${url}/v1/${encodeURIComponent(space)}${path}`, {
        ...init,
        headers: { Authorization: `Bearer ${ADMIN_TOKEN}`, ...init.headers },
      }),
    async close() {
      await kill();
      process.off('exit', killNow);
      await rm(home, { recursive: true, force: true });
    },
  };
}
