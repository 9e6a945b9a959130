/** What topics carry. */

import { fail, RingsyncError } from '../base/errors.ts';
import { MAX_MESSAGE_BYTES } from '../base/limits.ts';
import type { Atom } from '../crdt/document.ts';
import { describe } from '../crdt/path.ts';
import { toAtom } from '../crdt/values.ts';

/** Encodes like a document's value, under a lower limit, with errors that speak of the topic. */
export function toMessage(value: unknown): Atom {
  try {
    return toAtom(value, '', MAX_MESSAGE_BYTES);
  } catch (error) {
    if (!(error instanceof RingsyncError)) throw error;
    return fail(error.code, error.message.replace(describe(''), 'A topic message or presence'));
  }
}
