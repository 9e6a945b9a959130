import { expect, test } from 'vitest';
import { realPlatform } from '../../../sdk/base/platform.ts';
import { Tokens } from '../../../sdk/sync/tokens.ts';

test("another tab's token from after the clock was set back beats those from before", async () => {
  let now = 5_000_000;
  const tokens = new Tokens(
    'own',
    realPlatform(() => now),
  );
  await tokens.get();
  now = 1_000_000;
  tokens.offer({ at: now, value: 'fresh' });
  tokens.offer({ at: 4_000_000, value: 'stale' });
  expect(await tokens.get()).toBe('fresh');
});
