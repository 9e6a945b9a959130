/** What an import is asked to do, and what it answers. */

export const IMPORT_MODES = ['merge', 'replace'] as const;
export type ImportMode = (typeof IMPORT_MODES)[number];

/** Something that was imported, but perhaps not as it was meant. */
export interface ImportWarning {
  /** The first line that it is about. `message` starts with it. */
  readonly line: number;
  readonly message: string;
  /** How often it came up. */
  readonly count: number;
}

/** Counts of documents. `stillDeleted`, `pending` and `valueIgnored` overlap with the others. */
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
  /** Records whose id an earlier one had. They count nowhere else. Absent if there are none, as are the warnings. */
  repeated?: number;
  warnings?: ImportWarning[];
}

const COUNTS = ['documents', 'changed', 'unchanged', 'stillDeleted', 'pending', 'valueIgnored'] as const;
const MAX_WARNINGS = 100;
/** A dry run goes on after a refusal, until it has met this many. */
export const MAX_REFUSALS = 20;

export function emptySummary(): ImportSummary {
  return { documents: 0, changed: 0, unchanged: 0, stillDeleted: 0, pending: 0, valueIgnored: 0 };
}

export const withoutLine = (message: string): string => message.replace(/^Line \d+: /, '');

/** Warnings with the same text become one, so a text names its field and leaves out its value. */
export function addWarning(total: ImportSummary, line: number, text: string, count = 1): void {
  total.warnings ??= [];
  const { warnings } = total;
  const index = warnings.findIndex((known) => withoutLine(known.message) === text);
  const [known] = index < 0 ? [] : warnings.splice(index, 1);
  const first = Math.min(line, known?.line ?? line);
  warnings.push({ line: first, message: `Line ${first}: ${text}`, count: count + (known?.count ?? 0) });
  warnings.sort((a, b) => a.line - b.line || (a.message < b.message ? -1 : 1)).splice(MAX_WARNINGS);
}

/** `lineOf` gives the input's line for one that `part` names. */
export function addTo(total: ImportSummary, part: ImportSummary, lineOf = (line: number): number => line): void {
  for (const key of COUNTS) total[key] += part[key];
  if (part.repeated) total.repeated = (total.repeated ?? 0) + part.repeated;
  for (const { line, message, count } of part.warnings ?? [])
    addWarning(total, lineOf(line), withoutLine(message), count);
}

/** A dry run's refusals as one message: one a line, in the input's order, and each cause once. */
export function listRefusals(messages: readonly string[]): string {
  const lineOf = (message: string): number => Number(/^Line (\d+)/.exec(message)?.[1] ?? Number.MAX_SAFE_INTEGER);
  const sorted = messages.toSorted((a, b) => lineOf(a) - lineOf(b));
  const causes = sorted.map(withoutLine);
  return sorted.filter((_, index) => causes.indexOf(causes[index] as string) === index).join('\n');
}
