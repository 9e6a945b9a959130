import { describe, test } from 'vitest';
import { memoryStorage } from '../../sdk/index.ts';
import { conformance } from '../support/client/storage-conformance.ts';

describe('the memory adapter', () => {
  for (const [name, run] of Object.entries(conformance)) test(name, () => run(memoryStorage()));
});
