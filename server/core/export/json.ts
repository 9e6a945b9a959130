/** Parsing one record, and finding what `JSON.parse` would lose of it without a word. */

import { isRecord } from '../../../sdk/crdt/values.ts';
import { countLines, failAtLine } from './decode.ts';
import type { RecordText } from './split.ts';

export const CUT_OFF = 'The export is cut off';

const TOKEN = /"[^"\\]*(?:\\.[^"\\]*)*"(\s*:)?|-?\d[\d.eE+-]*|[{}[\]]/g;
const WORD = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*|true|false|null|([^\s,:[\]{}]+)/g;
const SHOWN_CHARS = 60;

/** A user's value or name, for a message: short, and on one line. */
export function shown(value: unknown): string {
  const text = JSON.stringify(value) ?? 'nothing';
  return text.length > SHOWN_CHARS ? `${text.slice(0, SHOWN_CHARS).toWellFormed()}…` : text;
}

/** Whether a number cannot hold these whole digits. A fraction is expected to be rounded. */
export function losesDigits(literal: string): boolean {
  const number = Math.abs(Number(literal));
  if (number <= Number.MAX_SAFE_INTEGER) return false;
  if (number === Infinity) return true;
  const digitsOf = (text: string): string => text.replace(/e.*|\D/gi, '').replace(/^0+/, '');
  const [written, kept] = [digitsOf(literal), digitsOf(number.toExponential())];
  // With an exponent, it was written from a float in the first place.
  return !/e/i.test(literal) && written !== kept.padEnd(written.length, '0');
}

/** The parser gives no position for these. */
function strayWordIn(text: string): RegExpExecArray | undefined {
  for (const match of text.matchAll(WORD)) if (match[1]) return match;
  return undefined;
}

export function parseJson({ text, line, isUnfinished }: RecordText, inExport = false): unknown {
  try {
    return JSON.parse(text);
  } catch (error) {
    if (isUnfinished && (inExport || '{"ringsync":"export"'.startsWith(text.slice(0, 20)))) {
      failAtLine(line, `${CUT_OFF} in the middle of this line.`);
    }
    // The parser counts from the record's start, and a record may span lines.
    const [reason = '', position] = (error as Error).message.split(/(?: in JSON)? at position (\d+)/);
    let hint = isUnfinished && text[0] === '{' ? ' The input may be cut off.' : '';
    const stray = position === undefined || reason.includes('minus') ? strayWordIn(text) : undefined;
    if (/^(-?(NaN|Infinity)|None|undefined)$/.test(stray?.[0] ?? '')) hint = ` Write null in place of ${stray?.[0]}.`;
    if (/\b(ObjectId|ISODate)\(/.test(text)) hint = " It is the MongoDB shell's output: use mongoexport.";
    return failAtLine(
      line + countLines(text.slice(0, Number(position ?? stray?.index ?? 0))),
      `This is not JSON: ${reason.toWellFormed().replace(/\s+/g, ' ')}.${hint}`,
    );
  }
}

export function asRecord(json: unknown, line: number): Record<string, unknown> {
  return isRecord(json) ? json : failAtLine(line, `A record must be a JSON object, and this is ${shown(json)}.`);
}

export interface Loss {
  /** The keys that lead to it. */
  readonly path: readonly string[];
  /** From the record's start. */
  readonly linesBefore: number;
  /** The number that would be rounded. Without one, the key is there twice. */
  readonly literal?: string;
}

/** `text` must be valid JSON. */
export function* lossesIn(text: string): Generator<Loss> {
  const open: { key?: string; keys?: Set<string> }[] = [];
  let [counted, linesBefore] = [0, 0];
  const lossAt = (index: number): Loss => {
    linesBefore += countLines(text.slice(counted, index));
    counted = index;
    return { path: open.flatMap(({ key }) => key ?? []), linesBefore };
  };
  for (const { 0: token, 1: colon, index } of text.matchAll(TOKEN)) {
    const inner = open.at(-1);
    if (colon && inner) {
      const quoted = token.slice(0, -colon.length);
      inner.key = quoted.includes('\\') ? (JSON.parse(quoted) as string) : quoted.slice(1, -1);
      inner.keys ??= new Set();
      if (inner.keys.has(inner.key)) yield lossAt(index);
      inner.keys.add(inner.key);
    } else if (token === '{' || token === '[') open.push({});
    else if (token === '}' || token === ']') open.pop();
    else if (token[0] !== '"' && losesDigits(token)) yield { ...lossAt(index), literal: token };
  }
}

export function roundingProblem(path: readonly string[], literal: string): string {
  return (
    `Field ${shown(path.join('.'))} holds ${literal.slice(0, SHOWN_CHARS)}, which a number cannot hold exactly. ` +
    'Put it in quotes, so that it is text, or leave the field out with --drop.'
  );
}
