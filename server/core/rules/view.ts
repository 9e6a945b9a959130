/** Documents and claims as a rule is shown them. It pays for what it reads, and the vnode learns what that was. */

import { type Doc, exists, seek } from '../../../sdk/crdt/document.ts';
import { END } from '../../../sdk/crdt/path.ts';
import { readField } from '../../../sdk/schema/documents.ts';
import type { CollectionSchema, Document } from '../../../sdk/schema/schema.ts';
import type { Claims } from './types.ts';

export class Views {
  /** How many entries rules have read so far, for callers that bound their work. */
  entriesRead = 0;
  /** While set, it collects the names of the fields that are read. */
  fieldsRead: Set<string> | undefined;
  /** One write's `after` is the next one's `before`, and one revision is shown for many users. */
  readonly #shown = new WeakMap<Doc, Document>();

  of(collection: CollectionSchema, id: string, doc: Doc): Document | undefined {
    if (!exists(doc)) return undefined;
    const view = this.#shown.get(doc) ?? this.#make(collection, id, doc);
    this.#shown.set(doc, view);
    return view;
  }

  #make(collection: CollectionSchema, id: string, doc: Doc): Document {
    const view = { id };
    const values = new Map<string, unknown>();
    for (const name of Object.keys(collection.fields)) {
      const get = (): unknown => {
        this.fieldsRead?.add(name);
        if (!values.has(name)) {
          const path = collection.root.child('', name)?.[1] ?? END;
          this.entriesRead += seek(doc.entries, `${path.slice(0, -1)}\x01`) - seek(doc.entries, path);
          values.set(name, readField(collection, name, doc));
        }
        return values.get(name);
      };
      Object.defineProperty(view, name, { get, enumerable: true });
    }
    return Object.freeze(view);
  }
}

/** Stands for all the names at once. */
export const EVERY_CLAIM = '';

export function watchClaims(claims: Claims, read: (name: string) => void): Claims {
  const noted = <T>(name: string | symbol, result: T): T => {
    if (typeof name === 'string') read(name);
    return result;
  };
  return new Proxy(claims, {
    get: (target, name) => noted(name, Reflect.get(target, name)),
    has: (target, name) => noted(name, Reflect.has(target, name)),
    getOwnPropertyDescriptor: (target, name) => noted(name, Reflect.getOwnPropertyDescriptor(target, name)),
    ownKeys: (target) => noted(EVERY_CLAIM, Reflect.ownKeys(target)),
  });
}
