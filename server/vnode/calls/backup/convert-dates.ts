/** Dates as databases and spreadsheets write them. `Date.parse` is no help: it guesses, and takes 30 February. */

import { isRecord } from '../../../../sdk/crdt/values.ts';
import { unwrapped } from '../../../core/export/extended.ts';
import { type Place, refuse, warn } from './convert-place.ts';

type Day = readonly [year: number, month: number, day: number];

const MINUTE_MS = 60_000;
const DAY_MS = 86_400_000;
/** The day that spreadsheets call 0, for all days after February 1900. */
const EXCEL_EPOCH_MS = Date.UTC(1899, 11, 30);
const MAX_DATE_CHARS = 100;
const USE_ISO = 'Write it as 2026-03-04 or 2026-03-04T05:06:07Z.';
const MONTHS = 'january february march april may june july august september october november december'.split(' ');

const WEEKDAY = /^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? /;
const YEAR_FIRST = /^([-+]?\d{4,6})([-/.])(\d\d?)\2(\d\d?)(?!\d)/;
const COMPACT = /^((?:19|20)\d\d)(\d\d)(\d\d)(?=t|$)/;
const YEAR_LAST = /^(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4})(?!\d)/;
const DAY_AND_NAME = /^(?<day>\d\d?)(?:st|nd|rd|th|\.)?[- ]?(?<name>[a-z]{3,9})\.?,?[- ]?(?<year>\d{4})(?!\d)/;
const NAME_AND_DAY = /^(?<name>[a-z]{3,9})\.? (?<day>\d\d?)(?:st|nd|rd|th)?,? (?<year>\d{4})(?!\d)/;
const TIME =
  /^(?:t|,? (?:at )?)(\d\d?):?(\d\d)(?::?(\d\d)(?:[.,](\d+))?)? ?([ap]m)? ?(z|utc|gmt)?(?:([-+])(\d\d?)(?::?(\d\d))?(?: \(.*\)| [a-z]{3,4})?)?$/;

const zones = new Map<string, Intl.DateTimeFormat>();

/** The day that `text` starts with, and the text after it. Day and month are as written if the year comes last. */
function dayOf(text: string): { day: Day; rest: string; isYearLast?: boolean } | undefined {
  const found = (match: RegExpExecArray, ...day: unknown[]) => ({
    day: day.map(Number) as unknown as Day,
    rest: text.slice(match[0].length),
  });
  let match = YEAR_FIRST.exec(text);
  if (match) return found(match, match[1], match[3], match[4]);
  match = COMPACT.exec(text);
  if (match) return found(match, match[1], match[2], match[3]);
  match = YEAR_LAST.exec(text);
  if (match) return { ...found(match, match[4], match[3], match[1]), isYearLast: true };
  match = DAY_AND_NAME.exec(text) ?? NAME_AND_DAY.exec(text);
  const { year, name = '?', day } = match?.groups ?? {};
  const month = MONTHS.findIndex((full) => full.startsWith(name)) + 1;
  return match && month ? found(match, year, month, day) : undefined;
}

const tidied = (text: string): string =>
  text.length > MAX_DATE_CHARS ? '' : text.trim().toLowerCase().replace(/\s+/g, ' ').replace(WEEKDAY, '');

/** Firestore's, as its two SDKs write it. */
function timestampMs(value: unknown): number | undefined {
  if (!isRecord(value) || Object.keys(value).some((key) => !/^(_?(nano)?seconds|nanos|type)$/.test(key)))
    return undefined;
  const [seconds, nanoseconds] = [
    value._seconds ?? value.seconds,
    value._nanoseconds ?? value.nanoseconds ?? value.nanos,
  ];
  return typeof seconds === 'number' && typeof nanoseconds === 'number'
    ? seconds * 1000 + Math.floor(nanoseconds / 1e6)
    : undefined;
}

export function looksLikeDate(value: unknown): boolean {
  if (typeof value !== 'string') return timestampMs(value) !== undefined;
  const found = /^\d+$/.test(value) ? undefined : dayOf(tidied(value));
  return !!found && (!found.rest || TIME.test(found.rest));
}

/** What the zone's clocks show at a moment, as if that were UTC. */
function clockAt(timeZone: string, ms: number): number {
  const format = zones.get(timeZone) ?? new Intl.DateTimeFormat('en', { timeZone, timeZoneName: 'longOffset' });
  zones.set(timeZone, format);
  const [, sign = '+', hours = 0, minutes = 0, seconds = 0] =
    /([-+])(\d\d):(\d\d)(?::(\d\d))?$/.exec(format.format(ms)) ?? [];
  return ms + Number(`${sign}1`) * ((Number(hours) * 60 + Number(minutes)) * MINUTE_MS + Number(seconds) * 1000);
}

function fromClock(clockMs: number, value: unknown, place: Place): number {
  const { timezone } = place.spelling;
  if (!timezone) {
    warn(place, 'has times with no zone, which were read as UTC. Name their zone with --timezone.');
    return clockMs;
  }
  const offsets = new Set([clockMs - DAY_MS, clockMs + DAY_MS].map((ms) => clockAt(timezone, ms) - ms));
  const [first, second] = [...offsets]
    .map((offset) => clockMs - offset)
    .filter((ms) => clockAt(timezone, ms) === clockMs);
  if (first !== undefined && second === undefined) return first;
  return refuse(
    place,
    value,
    `a time that the clocks of ${timezone} ${second ? 'show twice' : 'skip'}. Add its offset, such as +01:00.`,
  );
}

function inOrder([year, second, first]: Day, value: string, place: Place): Day {
  const { dates = '' } = place.spelling;
  if (dates.includes('dmy')) return [year, second, first];
  if (dates.includes('mdy')) return [year, first, second];
  if (first <= 12 && second <= 12 && first !== second) {
    refuse(place, value, 'in which the day or the month may come first. Say which with --dates dmy or --dates mdy.');
  }
  return [year, Math.min(first, second), Math.max(first, second)];
}

function fromText(value: string, place: Place): number {
  const found = dayOf(tidied(value));
  const time = found?.rest ? TIME.exec(found.rest) : [];
  if (!found || !time)
    return refuse(place, value, `which is no date with a year of four digits and a known zone. ${USE_ISO}`);
  const [year, month, day] = found.isYearLast ? inOrder(found.day, value, place) : found.day;
  const date = new Date(0);
  date.setUTCFullYear(year, month - 1, day);
  if (date.getUTCMonth() !== month - 1 || date.getUTCDate() !== day)
    refuse(place, value, 'a day that does not exist. Correct it, or leave it empty.');
  // As in JavaScript, a day alone is midnight in UTC.
  if (!found.rest) return +date;
  const [, hourText, minute, second = 0, fraction = '', half, utc, sign, offsetHours = 0, offsetMinutes = 0] = time;
  const hour = half ? (Number(hourText) % 12) + (half === 'pm' ? 12 : 0) : Number(hourText);
  const ms =
    (hour * 60 + Number(minute)) * MINUTE_MS + Number(second) * 1000 + Number(fraction.padEnd(3, '0').slice(0, 3));
  const isOutOfRange = [minute, second, offsetMinutes].some((part) => Number(part) > 59) || Number(offsetHours) > 23;
  if (isOutOfRange || ms > DAY_MS || (half && Number(hourText) > 12))
    refuse(place, value, 'a time that does not exist. Correct it.');
  if (!utc && !sign) return fromClock(+date + ms, value, place);
  return +date + ms - Number(`${sign ?? ''}1`) * (Number(offsetHours) * 60 + Number(offsetMinutes)) * MINUTE_MS;
}

function fromCount(count: number, value: unknown, place: Place): number {
  const { dates = '' } = place.spelling;
  if (/\bseconds/.test(dates)) return Math.round(count * 1000);
  if (dates.includes('excel')) {
    const clockMs = EXCEL_EPOCH_MS + Math.round(count * 86_400) * 1000;
    if (count < 61 || count > 3e6)
      refuse(place, value, `which is no day of a spreadsheet after February 1900. ${USE_ISO}`);
    return Number.isInteger(count) ? clockMs : fromClock(clockMs, value, place);
  }
  // From 1973 to 2286. As seconds it would be after the year 5000, and as microseconds in the spring of 1970.
  const isMilliseconds =
    Math.abs(count) >= 1e11 && Math.abs(count) < 1e13 && !/^(19|20)\d\d[01]\d[0-3]\d[0-2]\d[0-5]\d$/.test(`${count}`);
  if (isMilliseconds || dates.includes('milliseconds')) return count;
  return refuse(
    place,
    value,
    'a number whose unit is unclear. Say it with --dates seconds, --dates milliseconds or --dates excel.',
  );
}

/** `isTagged`: it stood under `$date`, where MongoDB's numbers are always milliseconds. */
export function toDate(given: unknown, place: Place, isTagged = false): Date {
  const value = unwrapped(given, place.path);
  if (value instanceof Date) return value;
  const hasUnit = /seconds|excel/.test(place.spelling.dates ?? '');
  const isCount =
    typeof value === 'string' && /^\s*-?\d+(\.\d+)?\s*$/.test(value) && (hasUnit || !COMPACT.test(value.trim()));
  let ms = timestampMs(value);
  if (typeof value === 'number' || isCount) ms = isTagged ? Number(value) : fromCount(Number(value), value, place);
  else if (typeof value === 'string') ms = fromText(value, place);
  const date = new Date(ms ?? Number.NaN);
  return Number.isNaN(+date) ? refuse(place, value, `which is no date. ${USE_ISO}`) : date;
}
