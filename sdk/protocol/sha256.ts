/**
 * SHA-256 (FIPS 180-4), for replica ids. `crypto.subtle` is asynchronous and missing on plain-HTTP pages, and a
 * library costs several times these lines in the client's bundle.
 */

/** The first 32 fractional bits of a root of each of the first primes: the standard's constants. */
function constants(count: number, root: (n: number) => number): number[] {
  const primes: number[] = [];
  for (let n = 2; primes.length < count; n++) if (primes.every((prime) => n % prime)) primes.push(n);
  return primes.map((prime) => ((root(prime) % 1) * 2 ** 32) | 0);
}

const rotate = (word: number, bits: number): number => (word >>> bits) | (word << (32 - bits));

type Eight = [number, number, number, number, number, number, number, number];

const INITIAL = /* @__PURE__ */ constants(8, Math.sqrt) as Eight;
const ROUNDS = /* @__PURE__ */ constants(64, Math.cbrt);

export function sha256(message: Uint8Array): Uint8Array {
  const padded = new Uint8Array(Math.ceil((message.length + 9) / 64) * 64);
  const view = new DataView(padded.buffer);
  padded.set(message);
  padded[message.length] = 0x80;
  view.setUint32(padded.length - 4, message.length * 8);
  let hash = INITIAL;
  for (let block = 0; block < padded.length; block += 64) {
    const schedule: number[] = [];
    const back = (steps: number): number => schedule.at(-steps) as number;
    const mix = (word: number, x: number, y: number, z: number): number =>
      rotate(word, x) ^ rotate(word, y) ^ (word >>> z);
    let state = hash;
    for (const [round, constant] of ROUNDS.entries()) {
      const word =
        round < 16
          ? view.getInt32(block + round * 4)
          : (back(16) + mix(back(15), 7, 18, 3) + back(7) + mix(back(2), 17, 19, 10)) | 0;
      schedule.push(word);
      const [a, b, c, d, e, f, g, h] = state;
      const first = h + (rotate(e, 6) ^ rotate(e, 11) ^ rotate(e, 25)) + ((e & f) ^ (~e & g)) + constant + word;
      const second = (rotate(a, 2) ^ rotate(a, 13) ^ rotate(a, 22)) + ((a & b) ^ (a & c) ^ (b & c));
      state = [(first + second) | 0, a, b, c, (d + first) | 0, e, f, g];
    }
    hash = hash.map((word, index) => (word + (state[index] as number)) | 0) as Eight;
  }
  for (const [index, word] of hash.entries()) view.setInt32(index * 4, word);
  return padded.slice(0, 32);
}
