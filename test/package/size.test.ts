import { expect, test } from 'vitest';
import { bundle, bundleByEsbuild, MAIN, QUICK_START, TYPES } from '../support/package/bundle.ts';

// Just above what docs/benchmarks.md reports. Raise them only for something that the quick start needs.
const VITE_BUDGET_BYTES = 50_100;
const ESBUILD_BUDGET_BYTES = 52_400;

const typesIn = (modules, size) =>
  Object.entries(modules)
    .flatMap(([path, module]) => (module[size] > 0 && /crdt\/types\/([\w-]+)\.ts$/.exec(path)?.[1]) || [])
    .sort();

test("the quick start's bundle keeps to its budget by both bundlers, and has only the types that it uses", async () => {
  const [vite, esbuild] = [await bundle(QUICK_START), await bundleByEsbuild(QUICK_START)];
  const used = ['counter', 'flag', 'struct', 'traits', 'value'];
  expect(typesIn(vite.output[0].modules, 'renderedLength')).toEqual(used);
  expect(typesIn(esbuild.inputs, 'bytesInOutput')).toEqual(used);
  expect(vite.gzipBytes).toBeLessThanOrEqual(VITE_BUDGET_BYTES);
  expect(esbuild.gzipBytes).toBeLessThanOrEqual(ESBUILD_BUDGET_BYTES);
  expect(esbuild.gzipBytes / vite.gzipBytes).toBeLessThanOrEqual(1.05);
});

test('the `t` of the main entry has the same types, however a program takes them from it', async () => {
  const source = `
    import * as ringsync from ${MAIN};
    import { t } from ${MAIN};
    import * as types from ${TYPES};
    const { value } = t;
    globalThis.taken = [value === types.value, ringsync.t.list === types.list, Object.keys(t).sort(), Object.keys(types).sort()];`;
  for (const code of [(await bundle(source)).output[0].code, (await bundleByEsbuild(source)).text]) {
    const scope = {};
    new Function('globalThis', code)(scope);
    const [destructured, starred, names, all] = scope.taken;
    expect([destructured, starred, names]).toEqual([true, true, all]);
    expect(names).toContain('text');
  }
});
