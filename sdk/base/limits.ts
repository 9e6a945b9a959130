/** Every limit that a user can meet. The SDK checks each at the call, and the server again. */

import { fail } from './errors.ts';
import { byteLength } from './strings.ts';

const KB = 1024;

export const MAX_NAME_BYTES = 128;
export const MAX_ID_BYTES = 512;
export const MAX_VALUE_BYTES = 256 * KB;
export const MAX_VALUE_DEPTH = 32;
export const MAX_DOCUMENT_BYTES = 1024 * KB;
export const MAX_BATCH_BYTES = 8192 * KB;
export const MAX_MESSAGE_BYTES = 64 * KB;
export const MAX_SCOPES = 1000;
/** Topic names and the user both have to fit in a socket's 16 KB attachment. */
export const MAX_TOPICS = 50;
export const MAX_USER_BYTES = 6 * KB;
export const MAX_FRAMES_PER_SECOND = 200;
export const MAX_FRAME_BURST = 600;
export const MAX_VNODES = 1024;

export function checkLimit(what: string, size: number, limit: number, unit = 'bytes'): void {
  if (size > limit) fail('too_large', `${what}: ${size} ${unit} is over the limit of ${limit}. Shorten or split it.`);
}

/** For the names of spaces, collections and topics, and with `MAX_ID_BYTES` for ids and groups. */
export function checkName(what: string, name: unknown, limitBytes = MAX_NAME_BYTES): string {
  if (typeof name !== 'string' || !name || !name.isWellFormed()) {
    fail('invalid_value', `${what} must be a non-empty string of well-formed Unicode.`);
  }
  if (name.length * 3 > limitBytes) checkLimit(what, byteLength(name), limitBytes);
  return name;
}

export function checkId(id: unknown): string {
  return checkName('Document id', id, MAX_ID_BYTES);
}
