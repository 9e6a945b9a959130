/** The server's own limits. Those that the SDK shares are in `sdk/base/limits.ts`. */

import { fail } from '../../sdk/base/errors.ts';
import { MAX_VNODES } from '../../sdk/base/limits.ts';

const KB = 1024;

/** Room for a full document, which is larger as JSON than as stored. */
export const MAX_BODY_BYTES = 4096 * KB;
export const MAX_PATCH_OPS = 1000;
export const MAX_PATCH_VISITS = 5_000_000;
/** More entries than a full document holds. Stops a hopeless PUT before it has been built. */
export const MAX_WRITE_OPERATIONS = 200_000;
export const MAX_IDEMPOTENCY_KEY_BYTES = 255;
export const MAX_WHERE_BYTES = 4 * KB;
export const DEFAULT_PAGE_DOCUMENTS = 100;
export const MAX_PAGE_DOCUMENTS = 1000;

/** Past any of these, a listing ends its page early and returns a cursor. */
export const PAGE_SCAN_ROWS = 5000;
export const PAGE_SCAN_BYTES = 4096 * KB;
export const PAGE_CALLS = 64;

export function checkRingSize(size: unknown): number {
  if (typeof size === 'number' && Number.isInteger(size) && size >= 1 && size <= MAX_VNODES) return size;
  return fail('invalid_value', `\`vnodes\` must be a whole number from 1 to ${MAX_VNODES}.`);
}
