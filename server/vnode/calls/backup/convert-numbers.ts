/** Numbers and flags as people and spreadsheets write them. Text with two readings is refused. */

import { losesDigits } from '../../../core/export/json.ts';
import { type Place, refuse, warn } from './convert-place.ts';

const TRUE = /^(true|t|yes|y|on|1(\.0+)?|wahr|vrai|verdadero|verdadeiro|vero|waar|ja|oui|s[ií]|sim)$/i;
const FALSE = /^(false|f|no|n|off|0(\.0+)?|falsch|faux|falso|onwaar|nein|nee|non|não)$/i;
const MAX_NUMBER_CHARS = 400;

/** Thousands come in threes, or in India in twos before the last three, and all with one separator. */
const spelledWith = (mark: string, groups: string): RegExp =>
  new RegExp(
    `^([-+]?)(\\d*|[1-9]\\d{0,2}([${groups}\\s'’])(?:\\d{3}\\3|\\d\\d\\3)*\\d{3})(?:[${mark}](\\d*))?(e[-+]?\\d+)?$`,
    'i',
  );
const SPELLINGS = { point: spelledWith('.', ','), comma: spelledWith(',', '.') };

/** As JSON would write it. */
function literalOf(text: string, mark: keyof typeof SPELLINGS): string | undefined {
  const match = text.length < MAX_NUMBER_CHARS && SPELLINGS[mark].exec(text.trim().replace('\u2212', '-'));
  const [, sign, whole = '', , fraction = '', exponent = ''] = match || [];
  return whole || fraction ? `${sign}${whole.replace(/\D/g, '') || 0}.${fraction || 0}${exponent}` : undefined;
}

export const looksLikeNumber = (text: string): boolean => !!(literalOf(text, 'point') ?? literalOf(text, 'comma'));

/** For "1,234" and "1.234", which are a thousand in one country and about one in the next. */
function choose(text: string, point: string, place: Place, isWhole: boolean): string {
  const { cells = ',' } = place.spelling;
  // Where a comma is the decimal mark, spreadsheets put something else between cells.
  if (cells === ',' && text.includes(',') === isWhole) {
    const reading = isWhole
      ? '"1,234", and the comma was read as separating thousands'
      : '"1.234", and the point was read as the decimal mark';
    warn(
      place,
      `has numbers like ${reading}. Say which mark is the decimal one with --decimal point or --decimal comma.`,
    );
    return point;
  }
  return refuse(
    place,
    text,
    'which has two readings. Say which mark is the decimal one with --decimal point or --decimal comma.',
  );
}

export function toNumber(value: unknown, place: Place, isWhole = false): number {
  let number = value;
  if (typeof value === 'string') {
    const { decimal } = place.spelling;
    const point = decimal === 'comma' ? undefined : literalOf(value, 'point');
    const comma = decimal === 'point' ? undefined : literalOf(value, 'comma');
    const literal = point && comma && point !== comma ? choose(value, point, place, isWhole) : (point ?? comma);
    if (literal && losesDigits(literal)) {
      refuse(
        place,
        value,
        'which a number cannot hold exactly. Import it into a field for text, or leave it out with --drop.',
      );
    }
    number = literal && Number(literal);
  }
  if (isWhole ? Number.isSafeInteger(number) : typeof number === 'number') return number as number;
  const { decimal } = place.spelling;
  const what = `${isWhole ? 'a safe integer' : 'a number'}${decimal && !isWhole ? ` with a decimal ${decimal}` : ''}`;
  return refuse(
    place,
    value,
    `but ${JSON.stringify(place.path.at(-1))} takes ${what}. Write it in digits with no unit, or leave it empty.`,
  );
}

export function flagOf(value: unknown): boolean | undefined {
  const text = typeof value === 'object' ? '' : `${value}`.trim();
  return TRUE.test(text) || (FALSE.test(text) ? false : undefined);
}

export function toFlag(value: unknown, place: Place): boolean {
  return (
    flagOf(value) ?? refuse(place, value, 'which is neither true nor false. Write true or false, yes or no, or 1 or 0.')
  );
}
