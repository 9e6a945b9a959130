import { base64url } from './strings.ts';

/** Fills `bytes` at random. Injected, so that a simulation can replay. */
export type Random = (bytes: Uint8Array<ArrayBuffer>) => unknown;

export const secureRandom: Random = (bytes) => crypto.getRandomValues(bytes);

/** Makes URL-safe random strings, drawing on the source in bulk because each call to it is slow. */
export function tokenSource(random: Random = secureRandom): (length: number) => string {
  let pool = '';
  return (length) => {
    if (pool.length < length) {
      const bytes = new Uint8Array(768);
      random(bytes);
      pool = base64url(bytes);
    }
    const token = pool.slice(0, length);
    pool = pool.slice(length);
    return token;
  };
}
