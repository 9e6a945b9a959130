const encoder = new TextEncoder();
const LOW_SURROGATES = 0xdc00 >> 10;

export function utf8(text: string): Uint8Array {
  return encoder.encode(text);
}

/** Of well-formed text as UTF-8. */
export function byteLength(text: string): number {
  let bytes = text.length;
  for (let index = 0; index < text.length; index++) {
    const unit = text.charCodeAt(index);
    // The first half of a surrogate pair pays for both.
    if (unit > 0x7f && unit >> 10 !== LOW_SURROGATES) bytes += unit > 0x7ff ? 2 : 1;
  }
  return bytes;
}

export function base64url(bytes: Uint8Array): string {
  let binary = '';
  for (const byte of bytes) binary += String.fromCharCode(byte);
  return btoa(binary).replaceAll('+', '-').replaceAll('/', '_').replaceAll('=', '');
}

/** By UTF-16 code unit, so that every replica agrees whatever its locale. */
export function compare<T extends string | number>(a: T, b: T): number {
  return a < b ? -1 : a > b ? 1 : 0;
}
