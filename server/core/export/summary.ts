/** What an import is asked to do, and what it answers. */

export const IMPORT_MODES = ['merge', 'replace'] as const;
export type ImportMode = (typeof IMPORT_MODES)[number];

/** Counts of lines. The last three overlap with the others. */
export interface ImportSummary {
  documents: number;
  changed: number;
  unchanged: number;
  /** Lines with a value whose document stays deleted. */
  stillDeleted: number;
  /** Lines of a device's export whose unconfirmed writes were left for the device to send. */
  pending: number;
  /** Lines whose value is not what their state reads as, as after an edit by hand. The state was used. */
  valueIgnored: number;
}

export function emptySummary(): ImportSummary {
  return { documents: 0, changed: 0, unchanged: 0, stillDeleted: 0, pending: 0, valueIgnored: 0 };
}

export function addTo(total: ImportSummary, part: ImportSummary): void {
  for (const key of Object.keys(total) as (keyof ImportSummary)[]) total[key] += part[key];
}
