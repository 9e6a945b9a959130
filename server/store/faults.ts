/** Failures of storage that last a while, and have a cause that an operator can act on. */

import { RingsyncError } from '../../sdk/base/errors.ts';

type Cause = 'storage_full' | 'quota_spent';

/** The runtime tells them apart only by their messages. */
const CAUSES: readonly (readonly [Cause, RegExp, string])[] = [
  [
    'storage_full',
    /SQLITE_FULL|database or disk is full/i,
    'The vnode is full. Writes that add data wait until documents are deleted or the ring has more vnodes.',
  ],
  [
    'quota_spent',
    /exceeded.*(allowed|free tier|quota|daily)|quota.*exceeded|(daily|free tier).*limit/i,
    "The account's quota for Durable Objects is spent. Writes wait until it is renewed or raised.",
  ],
];

export class StorageFault extends RingsyncError {
  /** Also the event in the log. */
  readonly reason: Cause;

  constructor(reason: Cause, message: string) {
    super('storage', message);
    this.reason = reason;
  }
}

/** The error as a `StorageFault` if it is one, and otherwise as it is. */
export function classify(error: unknown): unknown {
  const found = error instanceof RingsyncError ? undefined : CAUSES.find(([, pattern]) => pattern.test(String(error)));
  return found ? new StorageFault(found[0], found[2]) : error;
}
