/** A dry run for a space that does not exist. Asking a vnode would create it, and each line would meet no document. */

import { fail } from '../../../../sdk/base/errors.ts';
import { type Doc, EMPTY, stampOf } from '../../../../sdk/crdt/document.ts';
import type { Author } from '../../../../sdk/crdt/edit.ts';
import { decodeDoc } from '../../../../sdk/crdt/encoding.ts';
import { checkDocumentSize } from '../../../../sdk/crdt/size.ts';
import { isRecord } from '../../../../sdk/crdt/values.ts';
import { SERVER_REPLICA } from '../../../../sdk/protocol/handshake.ts';
import { fromBase64, fromJson } from '../../../../sdk/schema/json.ts';
import { collectionOf, type Schema } from '../../../../sdk/schema/schema.ts';
import type { DocumentLine } from '../../../core/export/lines.ts';
import { emptySummary, type ImportMode, type ImportSummary } from '../../../core/export/summary.ts';
import { importLine } from './convert.ts';
import { checkState } from './state.ts';
import { writeValues } from './values.ts';

const authorFor = ({ clock }: Doc): Author => ({
  replica: SERVER_REPLICA,
  stamp: stampOf(clock, SERVER_REPLICA) + 1,
  token: (length) => 'A'.repeat(length),
});

export function tryOnNothing(schema: Schema, given: DocumentLine, mode: ImportMode): ImportSummary {
  return importLine(schema, given, ({ id, collection: name, text }) => {
    const { value, state, legacy, pending, part } = JSON.parse(text) as Record<string, unknown>;
    const collection = legacy === true ? undefined : collectionOf(schema, name);
    if (value != null && !isRecord(value)) fail('invalid_value', '"value" must be an object, or null.');
    if (state && !(mode === 'replace' && value !== undefined)) {
      checkState(collection, decodeDoc(fromBase64(`${state}`)), EMPTY);
    } else if (value && collection && (mode === 'replace' || pending !== true)) {
      const values = fromJson(value) as Record<string, unknown>;
      const sketches = state || pending ? [] : undefined;
      checkDocumentSize(EMPTY, writeValues(collection, EMPTY, { id, values, afresh: false, sketches }, authorFor));
    }
    return part === true ? emptySummary() : { ...emptySummary(), documents: 1, changed: 1 };
  });
}
