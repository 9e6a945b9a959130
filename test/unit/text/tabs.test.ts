import { expect, onTestFinished, test, vi } from 'vitest';
import { Workspace } from '../../../sdk/crdt/apply.ts';
import { memoryStorage } from '../../../sdk/index.ts';
import { schema } from '../../server/text/schema.ts';
import { openClient } from '../../support/client/clients.ts';

test("a tab that shows another's offline typing applies each keystroke once", async () => {
  const storage = memoryStorage();
  const typing = (await openClient({ schema, storage })).collection('notes');
  await typing.put('a', {}).saved;
  const watching = (await openClient({ schema, storage })).collection('notes');
  let shown = () => {};
  watching.subscribe('a', () => shown());
  const applied = vi.spyOn(Workspace.prototype, 'runAll');
  onTestFinished(() => applied.mockRestore());
  for (let length = 0; length < 100; length++) {
    await new Promise((resolve) => {
      shown = resolve;
      typing.update('a', ({ body }) => body.insert(length, 'x'));
    });
  }
  expect(watching.get('a').body).toBe('x'.repeat(100));
  expect(applied.mock.calls.length).toBeLessThan(3 * 100);
});
