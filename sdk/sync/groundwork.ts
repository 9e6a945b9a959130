/** Gets what has to be in the log before any link can start: the ring, and an id. */

import type { Cancel } from '../base/platform.ts';
import type { Atom } from '../crdt/document.ts';
import { decodeReply } from '../protocol/replies.ts';
import { frameEvent, identityEvent } from '../replica/log/events.ts';
import { Dialer } from './dialer.ts';
import { FETCH_TIMEOUT_MS } from './endpoint.ts';
import type { LineContext } from './line.ts';

export class Groundwork {
  readonly dialer: Dialer;
  /** Messages that were published before the ring was known. */
  early: [topic: string, value: Atom][] = [];
  readonly #context: LineContext;
  #cancelTimeout: Cancel | undefined;

  constructor(context: LineContext) {
    this.#context = context;
    this.dialer = new Dialer(context, () => this.start());
  }

  /** Success changes the generation, which is what starts the links. */
  async start(): Promise<void> {
    const { journal, platform, endpoint } = this.#context;
    const { needsNewId, generation } = journal.state.meta;
    let isCurrent = true;
    const fail = (error?: unknown): void => {
      if (!isCurrent) return;
      this.#cancelTimeout?.();
      this.early = [];
      this.dialer.threw(error);
    };
    const cancel = platform.after(FETCH_TIMEOUT_MS, fail);
    this.#cancelTimeout = () => {
      isCurrent = false;
      cancel();
    };
    try {
      if (needsNewId) return await journal.append(identityEvent(platform.token(22)));
      const frame = await endpoint.fetchRing(await this.dialer.token());
      if (isCurrent) await journal.append(frameEvent(generation, 0, frame, decodeReply(frame)));
    } catch (error) {
      fail(error);
    }
  }

  stop(): void {
    this.dialer.stop();
    this.#cancelTimeout?.();
  }
}
