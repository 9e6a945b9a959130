import { fail } from '../base/errors.ts';
import { ADD, CLEAR, type Delta, type Op, PUT, Workspace } from './apply.ts';
import {
  type Atom,
  at,
  type Doc,
  type Dot,
  type Entries,
  type Entry,
  exists,
  find,
  isOnlyWriter,
  NONE,
  seekDot,
  stampOf,
  WITNESS,
  withDot,
} from './document.ts';
import { COUNTER, failAt } from './path.ts';

export interface Author extends Dot {
  /** Random URL-safe text. */
  readonly token: (length: number) => string;
  /** True where no vnode will judge the delta. */
  readonly alone?: boolean;
  /** The same object for all edits of one opening of a database or replica. A type may keep state of its own by it. */
  readonly opening?: object;
}

/** Something that has to be true of a document once a delta is applied. It throws if not. */
export type Condition = (entries: Entries) => void;

/** A document that is worked out only if somebody looks at it. */
export interface Unseen {
  readonly view: Doc;
  readonly exists: boolean;
}

/** Records one delta while drafts write it, and shows them its effect so far. */
export class Edit {
  readonly author: Author;
  /** What a vnode has accepted. `seen` comes from here, since a pending delta may yet be rejected. */
  readonly confirmed: Doc;
  ops: readonly Op[] = NONE;
  /** To be checked again if another tab's write comes in between. */
  conditions: readonly Condition[] = NONE;
  /** Set by a verb whose delta builds on its writer's earlier such deltas to the document, and is refused with them. */
  isChained = false;
  /** Set while it takes back what this replica has sent, or will: an ordinary write, or an undo or redo. */
  undoes: 'write' | 'undo' | undefined;
  readonly #base: Doc | Unseen;
  /** Made when somebody first looks at the effect. Many writes never do. */
  #workspace: Workspace | undefined;
  readonly #hasRivals: boolean;
  #seen: readonly Dot[] = NONE;
  #open = true;

  constructor(author: Author, base: Doc | Unseen, confirmed = base as Doc) {
    this.author = author;
    this.confirmed = confirmed;
    this.#hasRivals = !isOnlyWriter(confirmed.clock, author.replica);
    this.#base = base;
    // Tells the vnode which removals of members the author knew of.
    const last = this.#hasRivals ? confirmed.clock.at(-1) : undefined;
    if (last?.replica === WITNESS) this.#seen = [last];
  }

  /** Whether the document existed for the author when the edit began. */
  get existed(): boolean {
    return 'entries' in this.#base ? exists(this.#base) : this.#base.exists;
  }

  /** The document as it was for the author when the edit began. */
  get view(): Doc {
    return 'entries' in this.#base ? this.#base : this.#base.view;
  }

  /** Whether somebody has looked at the effect, so that `result` costs next to nothing. */
  get isApplied(): boolean {
    return !!this.#workspace;
  }

  get entries(): Entries {
    return this.#applied().entries;
  }

  put(path: string, value: Atom): void {
    if (this.#hasRivals) this.#observe(path, false);
    this.#run({ kind: PUT, path, value });
  }

  clear(path: string): void {
    const value = this.#hasRivals ? this.#observe(path, true).filter((item) => item.cleared) : NONE;
    this.#run({ kind: CLEAR, path, value });
  }

  /** Removes the author's own tally of a counter, and others' as far as they had got in `tallies`. */
  clearTallies(path: string, tallies: Entries): void {
    const isHeld = (item: Entry): boolean => !!find(this.entries, item.path, item.dot.replica);
    this.#run({
      kind: CLEAR,
      path,
      value: tallies.filter((item) => item.dot.replica !== this.author.replica && isHeld(item)),
    });
  }

  add(path: string, value: number): void {
    this.#run({ kind: ADD, path, value });
    if (!Number.isSafeInteger(find(this.entries, path + COUNTER, this.author.replica)?.value)) {
      this.abort(() => failAt('invalid_value', path, 'would leave the range of safe integers.'));
    }
  }

  /** Takes the whole edit down with a verb that failed halfway, even if the caller catches the error. */
  abort(raise: () => never): never {
    this.delta = raise;
    return raise();
  }

  /** Calls the user's function with a draft, which is dead once that returns. */
  perform<Draft>(change: (draft: Draft) => unknown, draft: Draft): void {
    try {
      refuseAsync(change);
      checkSynchronous(change(draft));
    } finally {
      this.#open = false;
    }
  }

  delta(): Delta {
    const { replica, stamp } = this.author;
    // A copy drops the spare capacity that growing left behind.
    return { replica, stamp, seen: this.#seen, ops: this.ops.length > 1 ? this.ops.slice() : this.ops };
  }

  /** The document with the delta applied. */
  result(): Doc {
    return this.#applied().finish();
  }

  finish(): { delta: Delta; doc: Doc } {
    return { delta: this.delta(), doc: this.result() };
  }

  #applied(): Workspace {
    this.#workspace ??= new Workspace(this.view, this.author).runAll(this.ops, this.#seen);
    return this.#workspace;
  }

  /** Notes, and returns, the confirmed entries of other replicas that an operation removes. */
  #observe(path: string, deep: boolean): Entries {
    const { clock, entries } = this.confirmed;
    const { replica } = this.author;
    const others = at(entries, path, deep).filter((item) => item.dot.replica !== replica);
    for (const { dot } of others) {
      if (!stampOf(this.#seen, dot.replica))
        this.#seen = withDot(this.#seen, clock[seekDot(clock, dot.replica)] as Dot);
    }
    return others;
  }

  #run(op: Op): void {
    if (!this.#open) fail('closed', 'A draft works only inside the function that received it.');
    if (this.ops === NONE) this.ops = [op];
    else (this.ops as Op[]).push(op);
    this.#workspace?.run(op, this.#seen);
  }
}

const mustBeSynchronous = (): never =>
  fail('invalid_value', 'A change must be synchronous. Await what it needs first.');

/** Once called, an async function could not be stopped, and what it wrote after an `await` would land alone. */
export function refuseAsync(work: unknown): void {
  if ((work as { [Symbol.toStringTag]?: string } | undefined)?.[Symbol.toStringTag]) mustBeSynchronous();
}

export function checkSynchronous(result: unknown): void {
  const promise = result as PromiseLike<unknown> | undefined;
  if (typeof promise?.then === 'function') {
    // It goes on running and will fail on its dead draft; the error below is the one to report.
    promise.then(undefined, () => {});
    mustBeSynchronous();
  }
}

/** Microseconds of wall clock, and always past the last one. */
export function nextStamp(nowMs: number, last: number): number {
  const stamp = Math.max(Math.floor(nowMs * 1000), last + 1);
  return Number.isSafeInteger(stamp) ? stamp : fail('invalid_value', `The clock reads ${nowMs}, not milliseconds.`);
}
