/** One run of a transaction's function: what it has read, and the writes that it has made on top of that. */

import { fail } from '../../../sdk/base/errors.ts';
import { checkId, checkLimit, MAX_BATCH_BYTES } from '../../../sdk/base/limits.ts';
import { compare } from '../../../sdk/base/strings.ts';
import { type Doc, type Dot, exists } from '../../../sdk/crdt/document.ts';
import type { Edit } from '../../../sdk/crdt/edit.ts';
import { decodeDoc, encodeDelta } from '../../../sdk/crdt/encoding.ts';
import { tombstone } from '../../../sdk/crdt/merge.ts';
import type { Address } from '../../../sdk/protocol/batch.ts';
import { groupOf, partitionOf } from '../../../sdk/protocol/ring.ts';
import { readDocument } from '../../../sdk/schema/documents.ts';
import { collectionOf, type Document } from '../../../sdk/schema/schema.ts';
import { performWrite, type Write } from '../../core/backend-writes.ts';
import type { Commit, Snapshot } from '../../vnode/calls/backend.ts';
import { LimitedEdit } from '../../vnode/write/server-delta.ts';
import { type Access, reach } from './access.ts';
import type { CheckedQuery } from './query.ts';

interface Held extends Address {
  readonly version: string;
  doc: Doc;
  author: Dot;
}

const MAX_WRITES = 5000;
const MAX_READ_BYTES = 32 * 1024 * 1024;

const keyOf = ({ collection, id }: Address): string => JSON.stringify([collection, id]);

/** Knows whether anybody has waited for it. */
class Watched<T> extends Promise<T> {
  isAwaited = false;

  // biome-ignore lint/suspicious/noThenProperty: it is a promise, and `await` on a subclass goes through this.
  override then<A = T, B = never>(
    fulfilled?: ((value: T) => A | PromiseLike<A>) | null,
    rejected?: ((reason: unknown) => B | PromiseLike<B>) | null,
  ): Promise<A | B> {
    this.isAwaited = true;
    return super.then(fulfilled, rejected);
  }
}

export class Attempt {
  readonly deltas: Commit['deltas'][number][] = [];
  readonly scans: Commit['scans'][number][] = [];
  readonly #access: Access;
  readonly #group: string;
  readonly #held = new Map<string, Held>();
  readonly #failures: { readonly step: Watched<unknown>; readonly error: unknown }[] = [];
  #last: Promise<unknown> = Promise.resolve();
  #isOver = false;
  #readBytes = 0;
  #writtenBytes = 0;

  constructor(access: Access, group: string) {
    this.#access = access;
    this.#group = group;
  }

  get reads(): Commit['reads'] {
    return [...this.#held.values()].map(({ collection, id, version }) => ({ collection, id, version }));
  }

  /** Steps take effect in the order of their calls, whether or not the function waits for each. */
  inOrder<T>(work: () => Promise<T>): Promise<T> {
    const outcome = this.#isOver
      ? (async () => fail('closed', 'A transaction works only until its function has returned. Await its calls.'))()
      : this.#last.then(work);
    const step = new Watched<T>((resolve, reject) => outcome.then(resolve, reject));
    if (this.#isOver) return step;
    this.#last = outcome.catch((error: unknown) => this.#failures.push({ step, error }));
    Promise.prototype.then.call(step, undefined, () => {});
    return step;
  }

  /** Waits for the steps. One that failed unheard fails the transaction, which would otherwise commit in part. */
  async finish(): Promise<void> {
    this.#isOver = true;
    await this.#last;
    const unheard = this.#failures.find(({ step }) => !step.isAwaited);
    if (unheard) throw unheard.error;
  }

  async get(address: Address): Promise<Document | undefined> {
    return this.#read(await this.#load(address));
  }

  write(write: Write): Promise<Document | undefined> {
    return this.edit(write, (edit) =>
      performWrite(collectionOf(this.#access.options.schema, write.collection), edit, write),
    );
  }

  /** Resolves to the document after the change, or before it if the change deletes it. */
  async edit(address: Address, change: (edit: Edit) => void): Promise<Document | undefined> {
    const held = await this.#load(address);
    const edit = new LimitedEdit({ ...held.author, token: (length) => this.#access.clock.token(length) }, held.doc);
    change(edit);
    const { delta, doc } = edit.finish();
    const deleted = exists(doc) ? undefined : this.#read(held);
    if (delta.ops.length > 0) {
      const encoded = encodeDelta(delta);
      checkLimit('A transaction', this.deltas.length + 1, MAX_WRITES, 'writes');
      checkLimit('A transaction', this.#writtenBytes + encoded.length, MAX_BATCH_BYTES);
      this.#writtenBytes += encoded.length;
      this.deltas.push({ collection: held.collection, id: held.id, delta: encoded });
      held.doc = exists(doc) ? doc : tombstone(doc);
      held.author = { ...held.author, stamp: held.author.stamp + 1 };
    }
    return deleted ?? this.#read(held);
  }

  async query(query: CheckedQuery): Promise<Document[]> {
    const { collection, group = this.#group, where, matches, filter, order, offset, end } = query;
    this.#checkInGroup(group);
    const { found, version } = await reach(this.#access, partitionOf(group), true, (vnode, ring) =>
      vnode.scanGroup(ring, this.#access.actor, group, { collection, where }),
    );
    this.scans.push({ collection, where, version });
    for (const snapshot of found) this.#hold(collection, snapshot);
    return [...this.#held.values()]
      .flatMap((held) => (held.collection === collection && this.#read(held)) || [])
      .filter((document) => matches(document) && (!filter || filter(document)))
      .sort(order ?? ((a, b) => compare(a.id, b.id)))
      .slice(offset, end);
  }

  #checkInGroup(id: string): void {
    if (groupOf(id) === this.#group) return;
    const group = this.#group;
    fail('invalid_value', `"${id}" is outside the transaction's group. Its ids are "${group}" and "${group}/…".`);
  }

  async #load({ collection, id }: Address): Promise<Held> {
    this.#checkInGroup(checkId(id));
    const held = this.#held.get(keyOf({ collection, id }));
    if (held) return held;
    const snapshot = await reach(this.#access, partitionOf(id), true, (vnode, ring) =>
      vnode.readSnapshot(ring, this.#access.actor, { collection, id }),
    );
    return this.#hold(collection, snapshot);
  }

  /** The first reading stands. If a later one differs, the commit finds that out. */
  #hold(collection: string, { id, state, version, author }: Snapshot): Held {
    const key = keyOf({ collection, id });
    if (!this.#held.has(key)) {
      this.#readBytes += state.length;
      checkLimit("A transaction's reads", this.#readBytes, MAX_READ_BYTES);
      this.#held.set(key, { collection, id, version, author, doc: decodeDoc(state) });
    }
    return this.#held.get(key) as Held;
  }

  #read({ collection, id, doc }: Held): Document | undefined {
    return readDocument(collectionOf(this.#access.options.schema, collection), id, doc);
  }
}
