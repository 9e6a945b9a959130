/** An export is JSON Lines: a header, one line a document, and a trailer without which it is known to be cut off. */

import { base64url } from '../base/strings.ts';
import type { Doc } from '../crdt/document.ts';
import { encodeDoc } from '../crdt/encoding.ts';
import { toJson } from '../schema/json.ts';
import type { Address } from './batch.ts';

export const EXPORT_FORMAT = 1;

const line = (json: object): string => `${JSON.stringify(json)}\n`;

export function exportHeader(space: string): string {
  return line({ ringsync: 'export', format: EXPORT_FORMAT, space });
}

/** `value` is null for a deleted document. `state` is its CRDT state, where a vnode has confirmed any. */
export function exportLine(
  { collection, id }: Address,
  value: unknown,
  state: Doc | undefined,
  extra?: object,
): string {
  return line({ collection, id, value: toJson(value ?? null), state: state && base64url(encodeDoc(state)), ...extra });
}

export function exportTrailer(documents: number): string {
  return line({ ringsync: 'end', documents });
}
