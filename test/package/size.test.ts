import { expect, test } from 'vitest';
import { bundle, QUICK_START } from '../support/package/bundle.ts';

// Just above what docs/benchmarks.md reports. Raise it only for something that the quick start needs.
const BUDGET_BYTES = 46_000;

test("the quick start's bundle keeps to its budget, and leaves out the types that it does not use", async () => {
  const { gzipBytes, output } = await bundle(QUICK_START);
  const included = Object.entries(output[0].modules).filter(([, module]) => module.renderedLength > 0);
  const types = included.flatMap(([path]) => /crdt\/types\/(\w+)\.ts$/.exec(path)?.[1] ?? []);
  expect(types.sort()).toEqual(['counter', 'flag', 'struct', 'value']);
  expect(gzipBytes).toBeLessThanOrEqual(BUDGET_BYTES);
});
