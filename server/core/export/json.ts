/** Parsing one record, and finding what `JSON.parse` would lose of it without a word. */

import { isRecord } from '../../../sdk/crdt/values.ts';
import { countLines, failAtLine } from './decode.ts';
import { Extent, type RecordText } from './split.ts';

export const CUT_OFF = 'The export is cut off';

const TOKEN = /["{}[\]:]|[^\s,:"{}[\]]+/g;
const LITERAL = /^(-?\d[\d.eE+-]*|true|false|null)$/;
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

/** Strings, brackets, colons and bare words. A pattern for a whole string would overflow on millions of escapes. */
function* tokensOf(text: string): Generator<{ token: string; index: number }> {
  for (let at = 0; at >= 0; ) {
    TOKEN.lastIndex = at;
    const match = TOKEN.exec(text);
    if (!match) return;
    const { 0: start, index } = match;
    at = start === '"' ? new Extent().endIn(text, index) : TOKEN.lastIndex;
    yield { token: text.slice(index, at < 0 ? undefined : at), index };
  }
}

/** The parser gives no position for these. */
function strayWordIn(text: string): { token: string; index: number } | undefined {
  for (const found of tokensOf(text)) if (!/^["{}[\]:]/.test(found.token) && !LITERAL.test(found.token)) return found;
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
    if (/^(-?(NaN|Infinity)|None|undefined)$/.test(stray?.token ?? ''))
      hint = ` Write null in place of ${stray?.token}.`;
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
  let quoted = '';
  for (const { token, index } of tokensOf(text)) {
    const inner = open.at(-1);
    if (token[0] === '"') quoted = token;
    else if (token === ':' && inner) {
      inner.key = quoted.includes('\\') ? (JSON.parse(quoted) as string) : quoted.slice(1, -1);
      inner.keys ??= new Set();
      if (inner.keys.has(inner.key)) yield lossAt(index);
      inner.keys.add(inner.key);
    } else if (token === '{' || token === '[') open.push({});
    else if (token === '}' || token === ']') open.pop();
    else if (/^[-\d]/.test(token) && losesDigits(token)) yield { ...lossAt(index), literal: token };
  }
}

export function roundingProblem(path: readonly string[], literal: string): string {
  return (
    `Field ${shown(path.join('.'))} holds ${literal.slice(0, SHOWN_CHARS)}, which a number cannot hold exactly. ` +
    'Put it in quotes, so that it is text, or leave the field out with --drop.'
  );
}
