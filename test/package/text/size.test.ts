import { expect, test } from 'vitest';
import { bundle, QUICK_START } from '../../support/package/bundle.ts';

const textModules = ({ output }) =>
  Object.entries(output[0].modules).filter(
    ([path, { renderedLength }]) => renderedLength > 0 && /crdt\/(text\/|types\/text)|editors|codemirror/.test(path),
  );

test('an app without text carries none of its code, and t.text() adds at most 8 KB', async () => {
  const without = await bundle(QUICK_START);
  const withText = await bundle(QUICK_START.replace('done: t.flag()', 'body: t.text(), done: t.flag()'));
  expect(textModules(without)).toEqual([]);
  expect(textModules(withText).length).toBeGreaterThan(5);
  expect(withText.gzipBytes - without.gzipBytes).toBeLessThanOrEqual(8000);
});
