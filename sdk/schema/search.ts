/** `$search`: text cut into words without case or accents. It does not depend on a locale, so all devices agree. */

/** Letters whose stroke or ligature Unicode does not take apart. */
const PLAIN: Readonly<Record<string, string>> = { Æ: 'AE', Ð: 'D', Đ: 'D', Ħ: 'H', Ł: 'L', Ø: 'O', Œ: 'OE' };

/** Latin, Greek and Cyrillic accents, and Hebrew and Arabic vowel points. Other scripts spell with their marks. */
const ACCENTS = /[\u0300-\u036f\u0591-\u05bd\u05c1\u05c2\u064b-\u065f]/g;

/** Scripts that put no spaces between words, so that a word may start anywhere. */
const UNSPACED = /[\p{sc=Han}\p{sc=Hira}\p{sc=Kana}\p{sc=Thai}\p{sc=Lao}\p{sc=Khmer}\p{sc=Mymr}]/gu;

const spaced = (text: string): string => text.replace(UNSPACED, ' $&');

function folded(text: string): string {
  if (/^[ -~]*$/.test(text)) return text.toUpperCase().replace(/[^ A-Z\d]/g, ' ');
  // Upper case has one sigma, and spells ß out.
  return text
    .normalize('NFKD')
    .toLowerCase()
    .toUpperCase()
    .replace(ACCENTS, '')
    .replace(/[ÆÐĐĦŁØŒ]/g, (letter) => PLAIN[letter] as string)
    .replace(/[^\p{L}\p{N}\p{M}]|\p{VS}/gu, ' ');
}

/** The words of a text, with a space before each. Anything but a string has none. */
export function wordsOf(text: unknown): string {
  return typeof text === 'string' ? ` ${spaced(folded(text))}` : '';
}

/** What has to follow a space in the words of a text. A search with no words finds everything. */
export function termsOf(search: string): string[] {
  return [...new Set(folded(search).match(/[^ ]+/g))].map((word) => spaced(word).trim());
}
