/** What an import says when it is done. */

import type { ImportSummary } from '../core/export/summary.ts';
import { counted, type Output } from './output.ts';

const number = (count: number): string => count.toLocaleString('en-US');

export function describeImport(summary: ImportSummary, isDryRun = false): string[] {
  const { documents, changed, unchanged, stillDeleted, pending, valueIgnored, repeated } = summary;
  const lines = [
    isDryRun
      ? `Checked ${counted(documents, 'document')}: ${number(changed)} would change, ${number(unchanged)} would not.`
      : `Imported ${counted(documents, 'document')}: ${number(changed)} changed, ${number(unchanged)} unchanged.`,
  ];
  if (repeated) lines.push(`Records that repeat an earlier id: ${number(repeated)}.`);
  if (stillDeleted) lines.push(`Still deleted: ${number(stillDeleted)}. --mode replace brings them back.`);
  if (valueIgnored) {
    lines.push(`Read from "state", though "value" differs: ${number(valueIgnored)}. --mode replace takes the values.`);
  }
  if (pending) {
    lines.push(`With writes left for their device to send: ${number(pending)}. If it is gone, use --mode replace.`);
  }
  if (isDryRun) lines.push('This was a dry run: nothing has changed.');
  return lines;
}

export function showWarnings(output: Output, { warnings = [] }: ImportSummary): void {
  for (const { message, count } of warnings)
    output.warning(count > 1 ? `${message} (${number(count)} times)` : message);
}
