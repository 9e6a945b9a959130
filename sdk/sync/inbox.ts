/** One socket's frames on their way into the log, in the order in which they came. */

import { type Item, KEPT } from '../protocol/items.ts';
import { CHANGES, COPIED, encodeReply, PAGE, type Page, type Reply } from '../protocol/replies.ts';
import { FETCH } from '../protocol/requests.ts';
import { frameEvent } from '../replica/log/events.ts';
import type { Journal } from '../replica/log/journal.ts';
import type { Fetcher } from './fetcher.ts';
import { missingOf, needsTranslating, translate } from './translate.ts';

export interface InboxHost {
  readonly journal: Journal;
  readonly fetcher: Fetcher;
  readonly vnode: number;
  readonly generation: number;
  /** False once the socket has been given up. */
  isCurrent(): boolean;
  /** The reply, and all before it, are part of the state. */
  handle(reply: Reply, bytes: number): void;
  /** A page was found to list this many documents that the device holds, and that many that it lacks. */
  compared(page: Page, held: number, missing: number): void;
  /** A page has deltas on a document that the device lacks. */
  misfit(): void;
}

/** A commit that fails ends every link, through the hub. */
const ignore = (): void => {};

export class Inbox {
  readonly #host: InboxHost;
  /** Set while a frame waits for those before it to be folded. */
  #queue: Promise<void> | undefined;

  constructor(host: InboxHost) {
    this.#host = host;
  }

  receive(reply: Reply, frame: Uint8Array): void {
    const waits = needsTranslating(reply);
    if (waits || this.#queue)
      this.#inTurn(waits, () =>
        waits ? this.#translate(reply, frame.length) : this.#store(reply, frame.length, frame),
      );
    else this.#store(reply, frame.length, frame);
  }

  #inTurn(needsState: boolean, task: () => void): void {
    const queue = Promise.resolve(this.#queue)
      .then(() => (needsState ? this.#host.journal.flush() : undefined))
      .then(() => {
        if (this.#queue === queue) this.#queue = undefined;
        if (this.#host.isCurrent()) task();
      }, ignore);
    this.#queue = queue;
  }

  #store(reply: Reply, bytes: number, frame?: Uint8Array, handled = reply): void {
    const { journal, generation, vnode, isCurrent, handle } = this.#host;
    const stored =
      reply.type <= COPIED
        ? journal.append(frameEvent(generation, vnode, frame ?? encodeReply(reply), reply))
        : journal.flush();
    stored.then(() => isCurrent() && handle(handled, bytes), ignore);
  }

  #translate(reply: Reply, bytes: number): void {
    const { head, items } = reply as Page;
    if (reply.type === PAGE) this.#page(reply, bytes);
    else
      this.#store(
        { type: CHANGES, head, items: translate(this.#host.journal.state, items, false) },
        bytes,
        undefined,
        reply,
      );
  }

  #page(page: Page, bytes: number): void {
    const { journal, fetcher, vnode, compared, misfit } = this.#host;
    const { state } = journal;
    const { head, items } = page;
    const missing = missingOf(state, items);
    const kept = items.filter(({ type }) => type === KEPT).length;
    compared(page, kept - missing.length, missing.length);
    if (missing.length === 0) this.#store({ ...page, items: translate(state, items, true) }, bytes);
    else if (!kept) misfit();
    else {
      // The page's cursor is stored only once all that it lists is here. By then the vnode has moved on.
      const lacking = new Set<unknown>(missing);
      const rest = items.filter((item) => item.type !== KEPT && !lacking.has(item));
      const listed = items.flatMap((item): Item[] => ('revision' in item ? [{ ...item, type: KEPT }] : []));
      const finish = (): void =>
        this.#store(
          { ...page, head: state.meta.vnodes.get(vnode)?.change ?? head, items: translate(state, listed, true) },
          0,
        );
      fetcher.jobs.push({ type: FETCH, addresses: missing, done: () => this.#inTurn(true, finish) });
      this.#store({ type: CHANGES, head, items: translate(state, rest, true) }, bytes);
    }
  }
}
