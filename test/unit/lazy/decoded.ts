/** Counts what this process decodes. The calling test file has to spy on `sdk/crdt/encoding.ts`. */

import { unpackChange, unpackDoc } from '../../../sdk/crdt/encoding.ts';

/** How many documents and pending writes `work` decodes. */
export async function decodedBy(work) {
  for (const spy of [unpackDoc, unpackChange]) spy.mockClear();
  await work();
  return unpackDoc.mock.calls.length + unpackChange.mock.calls.length;
}
