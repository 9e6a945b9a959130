/**
 * FNV-1a over UTF-8, then an avalanche step. Stored data depends on these results (partitions, counter marks,
 * HyperLogLog registers), so test vectors freeze them. Not cryptographic.
 */

import { utf8 } from './strings.ts';

const FNV_OFFSET = 0x811c9dc5;
const FNV_PRIME = 0x01000193;

export function hash32(text: string, multiplier = FNV_PRIME): number {
  let hash = FNV_OFFSET;
  for (let index = 0; index < text.length; index++) {
    const unit = text.charCodeAt(index);
    if (unit > 0x7f) {
      for (const byte of utf8(text.slice(index))) hash = Math.imul(hash ^ byte, multiplier);
      break;
    }
    hash = Math.imul(hash ^ unit, multiplier);
  }
  hash = Math.imul(hash ^ (hash >>> 16), 0x85ebca6b);
  hash = Math.imul(hash ^ (hash >>> 13), 0xc2b2ae35);
  return (hash ^ (hash >>> 16)) >>> 0;
}

/** 53 bits as at most 11 characters: stands in for a text that must not be kept or shown. */
export function digest(text: string): string {
  return (hash32(text) * 2 ** 21 + (hash32(text, 0x9e3779b1) >>> 11)).toString(36);
}
