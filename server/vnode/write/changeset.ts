/** The documents that one frame or request touches: each is read once, and written once at the end. */

import { MAX_DOCUMENT_BYTES } from '../../../sdk/base/limits.ts';
import type { Delta } from '../../../sdk/crdt/apply.ts';
import { CLEAR } from '../../../sdk/crdt/apply.ts';
import { type Doc, exists, stampOf } from '../../../sdk/crdt/document.ts';
import { type Author, nextStamp } from '../../../sdk/crdt/edit.ts';
import { roughGrowth } from '../../../sdk/crdt/size.ts';
import type { Address } from '../../../sdk/protocol/batch.ts';
import { SERVER_REPLICA } from '../../../sdk/protocol/handshake.ts';
import { groupOf } from '../../../sdk/protocol/ring.ts';
import type { Actor, Policy } from '../../core/policy.ts';
import type { Stored } from '../../store/documents.ts';
import { encodePack } from '../../store/packs.ts';
import { addressKey, rowBytes } from '../../store/row.ts';
import type { Store } from '../../store/store.ts';
import { Archive, NOTHING_UNSAVED } from '../fold/archive.ts';
import { type Origin, type Revision, revise, type Setting } from './revise.ts';
import { indexRoles } from './role-index.ts';

interface Progress {
  after: Revision;
  /** The deltas from `before` to `after`, or undefined if no list of deltas makes that change. */
  deltas: Delta[] | undefined;
  /** Writers have gone to the packs or come back, which the deltas do not show. */
  isRefolded: boolean;
  /** The vnode did not apply just what was sent, so its author cannot do the same. */
  isRewritten: boolean;
}

export interface Touched extends Address, Progress {
  readonly before: Stored & Revision;
  readonly archive: Archive;
}

/** Told of each write that is stored, apart from imports, inside the transaction that stores it. */
export interface Observer {
  watches(collection: string): boolean;
  accepted(actor: Actor, touched: Touched, before: Doc, after: Doc): void;
}

export interface ChangesetHost extends Pick<Setting, 'now' | 'token'> {
  readonly store: Store;
  readonly policy: Policy;
  readonly observer: Observer | undefined;
}

export class Changeset {
  /** Stored bytes read so far, for callers that bound their work. */
  loadedBytes = 0;
  /** Likewise, of documents that are encoded whole for one write: to measure one at its limit, or for an event. */
  encodedBytes = 0;
  /** Whether any write does more than remove. One that only removes is taken even by a full vnode. */
  grows = false;
  readonly #touched = new Map<string, Touched>();
  readonly #accepted: Parameters<Observer['accepted']>[] = [];
  readonly #host: ChangesetHost;
  readonly #setting: Setting;

  constructor(host: ChangesetHost) {
    const { policy, now, token } = host;
    this.#host = host;
    this.#setting = {
      policy,
      now,
      token,
      keptWriters: host.store.sizes.keptWriters,
      current: (at) => this.current(at),
      hasChildren: (at) => this.#hasChildren(at),
    };
  }

  /** The same object for the same document. */
  load({ collection, id }: Address): Touched {
    const key = addressKey({ collection, id });
    const known = this.#touched.get(key);
    if (known) return known;
    const { documents, packs } = this.#host.store;
    const before = { ...documents.get({ collection, id }), unsaved: NOTHING_UNSAVED };
    const archive = new Archive(packs, { collection, id });
    const touched = {
      collection,
      id,
      before,
      after: before,
      archive,
      deltas: [],
      isRefolded: false,
      isRewritten: false,
    };
    this.loadedBytes += before.row ? rowBytes(before.row) : 0;
    this.#touched.set(key, touched);
    return touched;
  }

  /** A document as it stands at this point. */
  current(address: Address): Doc {
    return (this.#touched.get(addressKey(address))?.after ?? this.#host.store.documents.get(address)).doc;
  }

  /** For the server's own next write to the document. */
  authorFor({ after }: Touched, doc = after.doc): Author {
    const last = Math.max(stampOf(doc.clock, SERVER_REPLICA), after.notes.serverStamp ?? 0);
    return { replica: SERVER_REPLICA, stamp: nextStamp(this.#host.now, last), token: this.#host.token };
  }

  /** Applies a delta if the schema, the limits and the rules allow it. If not, throws and changes nothing. */
  apply(actor: Actor, touched: Touched, delta: Delta, origin?: Origin): void {
    const { doc: before, bytes } = touched.after;
    if (bytes + roughGrowth(delta) > MAX_DOCUMENT_BYTES) this.encodedBytes += bytes;
    const revised = revise(this.#setting, actor, touched, touched.archive, touched.after, delta, origin);
    const deltas = revised?.deltas;
    touched.isRewritten ||= deltas?.length !== 1 || deltas[0] !== delta;
    if (!revised) return;
    touched.after = revised.next;
    touched.isRefolded ||= revised.isRefolded;
    if (deltas) touched.deltas?.push(...deltas);
    else touched.deltas = undefined;
    this.grows ||= delta.ops.some((op) => op.kind !== CLEAR);
    if (!this.#host.observer?.watches(touched.collection)) return;
    this.#accepted.push([actor, touched, before, revised.next.doc]);
    this.encodedBytes += bytes + revised.next.bytes;
  }

  /** Takes a whole state, unchecked, as the next revision. */
  replace(touched: Touched, next: Omit<Revision, 'revision' | 'modified'>): void {
    touched.after = { ...next, revision: touched.after.revision + 1, modified: this.#host.now };
    touched.deltas = undefined;
    this.grows = true;
  }

  /** If `work` throws, these documents are as they were before it. */
  atomically(documents: readonly Touched[], work: () => void): void {
    const saved = documents.map((touched) => {
      const { after, deltas, isRefolded, isRewritten } = touched;
      return { touched, progress: { after, deltas, isRefolded, isRewritten }, count: deltas?.length ?? 0 };
    });
    const { grows } = this;
    const accepted = this.#accepted.length;
    try {
      work();
    } catch (error) {
      for (const { touched, progress, count } of saved) {
        Object.assign(touched, progress);
        if (progress.deltas) progress.deltas.length = count;
      }
      this.#accepted.length = accepted;
      this.grows = grows;
      throw error;
    }
  }

  get changed(): Touched[] {
    return [...this.#touched.values()].filter((touched) => touched.after !== touched.before);
  }

  /** Writes the documents that changed, and returns them. Call inside a transaction. */
  save(): Touched[] {
    const { store, policy, observer } = this.#host;
    const { changed } = this;
    const changes = store.documents.save(
      changed.map((touched) => (touched.isRefolded ? { ...touched, deltas: undefined } : touched)),
    );
    for (const [index, touched] of changed.entries()) {
      const { collection, id, before, after } = touched;
      for (const pack of after.unsaved.values()) {
        store.packs.put({
          collection,
          id,
          generation: pack.generation,
          revision: after.revision,
          content: encodePack(pack),
        });
      }
      indexRoles(store, policy, touched, before.doc, after.doc, changes[index] as number);
    }
    for (const write of this.#accepted) observer?.accepted(...write);
    return changed;
  }

  #hasChildren({ collection: parents, id: group }: Address): boolean {
    const { store, policy } = this.#host;
    const children = policy.familyOf(parents).filter((name) => name !== parents);
    const isChild = ({ collection, id }: Address): boolean => children.includes(collection) && groupOf(id) === group;
    for (const touched of this.#touched.values()) if (isChild(touched) && exists(touched.after.doc)) return true;
    const lanes = children.map((collection) => ({ collection, group, after: 0, tombstonesAfter: store.history.head }));
    for (const row of store.rows.changed(lanes)) if (!this.#touched.has(addressKey(row))) return true;
    return false;
  }
}
