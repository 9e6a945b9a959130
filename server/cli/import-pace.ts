/** How much one request of an import or an export carries. A Worker that runs out of CPU time needs a smaller piece. */

import { mayPass, persistently } from './client.ts';
import type { Output } from './output.ts';

const MIN_SHARE = 1 / 1024;
/** After this many good pieces in a row, the failure is taken to have had another cause. */
const PIECES_TO_GROW = 100;

export class Pace {
  readonly #output: Output;
  #share = 1;
  #goodPieces = 0;

  constructor(output: Output) {
    this.#output = output;
  }

  /** The part of a full piece to send now. */
  of(full: number): number {
    return Math.ceil(full * this.#share);
  }

  /** Tries `work` until it succeeds, halving what `of` gives after each failure that may pass. */
  run<Result>(work: () => Promise<Result>): Promise<Result> {
    return persistently(async () => {
      try {
        const result = await work();
        if (++this.#goodPieces % PIECES_TO_GROW === 0) this.#share = Math.min(1, this.#share * 2);
        return result;
      } catch (error) {
        if (mayPass(error)) [this.#share, this.#goodPieces] = [Math.max(MIN_SHARE, this.#share / 2), 0];
        throw error;
      }
    }, this.#output);
  }
}
