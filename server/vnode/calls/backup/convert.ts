/** Makes a line without a state, whose values another tool or a person spelled, into one that says exactly what it means. */

import { fail } from '../../../../sdk/base/errors.ts';
import { isRecord } from '../../../../sdk/crdt/values.ts';
import { toJson } from '../../../../sdk/schema/json.ts';
import { collectionOf, type Schema } from '../../../../sdk/schema/schema.ts';
import type { DocumentLine } from '../../../core/export/lines.ts';
import { spellingOf } from '../../../core/export/options.ts';
import { addWarning, emptySummary, type ImportSummary } from '../../../core/export/summary.ts';
import { toField } from './convert-fields.ts';
import type { Place } from './convert-place.ts';
import { revived } from './convert-values.ts';

/** Gives `restore` the converted line, and adds to its summary what the conversion has to say. */
export function importLine(
  schema: Schema,
  line: DocumentLine,
  restore: (line: DocumentLine) => ImportSummary,
): ImportSummary {
  if (!line.isValueOnly) return restore(line);
  const json = JSON.parse(line.text) as Record<string, unknown>;
  const warnings = new Set<string>();
  if (isRecord(json.value)) {
    const spelling = spellingOf(json.plain);
    const place: Place = { path: [], spelling, isCell: spelling.cells !== undefined, warnings };
    const values = revived(json.value, place);
    if (!isRecord(values)) fail('invalid_value', 'A record must be an object of fields.');
    json.value = toJson(json.plain ? toField(collectionOf(schema, line.collection).root, values, place) : values);
  }
  const restored = restore({ ...line, text: JSON.stringify(json) });
  const summary = line.isRepeat ? { ...emptySummary(), repeated: 1 } : restored;
  for (const text of warnings) addWarning(summary, line.line, text);
  return summary;
}
