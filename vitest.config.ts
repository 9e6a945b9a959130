import { globSync, readFileSync } from 'node:fs';
import { defineConfig } from 'vitest/config';
import { BaseSequencer } from 'vitest/node';

const ROOT = import.meta.dirname;

process.env.NODE_COMPILE_CACHE ??= `${ROOT}/node_modules/.cache/node`;

const ALL = 'test/{unit,server,compat,package}/**/*.test.{ts,tsx}';

/** A file that imports `vi` replaces modules, globals or the clock, so it gets a process of its own. */
const ISOLATED = globSync(ALL, { cwd: ROOT }).filter((file) =>
  /^import \{[^}]*\bvi\b[^}]*\} from 'vitest'/m.test(readFileSync(`${ROOT}/${file}`, 'utf8')),
);

/** Node loads these itself. Under Vite, each use of an import is a getter's call, which slows the product by a third. */
const NATIVE = ['sdk/', 'server/', 'test/release-1/.cache/', 'test/sim/(?!.*\\.test\\.ts)'];
const server = { deps: { external: NATIVE.map((path) => new RegExp(`^(file://)?${RegExp.escape(ROOT)}/${path}`)) } };

/** Started first, so that none of them is left running alone at the end. */
const SLOW =
  /\/(simulator|crowd|growth|backups|resize|cli|members|server-faults|pipeline-faults|package|demo)\.test\.ts$/;

class SlowFirst extends BaseSequencer {
  async sort(files) {
    // A process is kept only from one shared file to the next, so the isolated ones do not go between them.
    const rank = ({ project, moduleId }) =>
      ({ simulator: 0, shared: SLOW.test(moduleId) ? 1 : 2, isolated: 3 })[project.name];
    return (await super.sort(files)).toSorted((a, b) => rank(a) - rank(b));
  }
}

export default defineConfig({
  test: {
    // These only end a test that hangs. No test asserts on time.
    testTimeout: 120_000,
    hookTimeout: 120_000,
    expect: { poll: { timeout: 60_000, interval: 10 } },
    // One more than two cores, since many tests wait for an alarm or a retry.
    maxWorkers: 3,
    sequence: { sequencer: SlowFirst },
    // Otherwise the isolated files inherit what was loaded natively, which `vi.mock` cannot reach.
    sharedViteServer: false,
    projects: [
      { name: 'simulator', include: ['test/sim/**/*.test.ts'], server },
      // These share processes and modules, so a helper must not register a hook when it is imported.
      { name: 'shared', include: [ALL], exclude: ISOLATED, isolate: false, server },
      { name: 'isolated', include: ISOLATED },
    ].map((test) => ({ extends: true, test })),
  },
});
