/**
 * Remembers the HTTP writes that came with an `Idempotency-Key`. A record holds digests and a status, and no content:
 * it outlives the document, and the caller's right to read it.
 */

import { base64url, utf8 } from '../../../sdk/base/strings.ts';
import type { Address } from '../../../sdk/protocol/batch.ts';
import { partitionOf } from '../../../sdk/protocol/ring.ts';
import { sha256 } from '../../../sdk/protocol/sha256.ts';
import { type Actor, ADMIN } from '../../core/policy.ts';
import type { Shard } from '../sync/shard.ts';

const KEEP_MS = 24 * 60 * 60 * 1000;

interface Outcome {
  readonly request: string;
  readonly status: number;
  readonly expires: number;
  /** What a backend's transaction returned. */
  readonly result?: string | undefined;
}

/** 132 bits of SHA-256. */
export function fingerprint(text: string): string {
  return base64url(sha256(utf8(text))).slice(0, 22);
}

export class Idempotency {
  readonly #shard: Shard;
  readonly #partition: number;
  readonly #scope: string;
  readonly #request: string;

  constructor(shard: Shard, actor: Actor, { collection, id }: Address, key: string, request: string) {
    this.#shard = shard;
    this.#partition = partitionOf(id);
    this.#scope = fingerprint(JSON.stringify([actor === ADMIN ? null : actor.id, collection, id, key]));
    this.#request = fingerprint(request);
  }

  /** How the key's first use ended, unless that has expired. */
  recall():
    | { readonly status: number; readonly isSameRequest: boolean; readonly result: string | undefined }
    | undefined {
    const now = this.#shard.host.now();
    // Tomorrow too: the partition may have come from a vnode whose clock was ahead.
    for (const time of [now, now - KEEP_MS, now + KEEP_MS]) {
      const memo = this.#shard.memos.get(this.#keyAt(time));
      const outcome = memo === undefined ? undefined : (JSON.parse(memo) as Outcome);
      if (outcome && now < outcome.expires) {
        return { status: outcome.status, isSameRequest: outcome.request === this.#request, result: outcome.result };
      }
    }
    return undefined;
  }

  /** Call in the transaction of the write. */
  remember(status: number, result?: string): void {
    const now = this.#shard.host.now();
    const outcome: Outcome = { request: this.#request, status, expires: now + KEEP_MS, result };
    this.#shard.memos.put({
      key: this.#keyAt(now),
      partition: this.#partition,
      value: JSON.stringify(outcome),
      replica: '',
      stamp: 0,
      expires: outcome.expires,
    });
  }

  /** A memo never changes, which handoff relies on. So a key that is used again after expiry gets another day's. */
  #keyAt(time: number): string {
    return `http1:${Math.floor(time / KEEP_MS)}:${this.#scope}`;
  }
}
