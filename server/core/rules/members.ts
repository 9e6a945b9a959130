/** A field that lists a group's members, read straight from its entries: one user's role costs one search. */

import { type Doc, type Entries, exists, has, keysUnder } from '../../../sdk/crdt/document.ts';
import type { Field } from '../../../sdk/crdt/field.ts';
import { keyAt, segment } from '../../../sdk/crdt/path.ts';
import { BANNED, elementKey, elementOf } from '../../../sdk/crdt/types/set.ts';

/** Its role goes to everybody who has none of their own. */
export const EVERYBODY = '*';

export class Members {
  /** Where the field is stored. */
  readonly path: string;
  readonly #field: Field;

  constructor(field: Field, path: string) {
    this.path = path;
    this.#field = field;
  }

  roleOf(doc: Doc, user: string): string | undefined {
    return exists(doc) ? (this.ownRole(doc.entries, user) ?? this.ownRole(doc.entries, EVERYBODY)) : undefined;
  }

  ownRole(entries: Entries, user: string): string | undefined {
    const path = this.pathOf(user);
    if (!has(entries, path)) return undefined;
    if (this.#isSet) return has(entries, path + BANNED) ? undefined : 'member';
    const role = this.#field.child?.(this.path, user)?.[0].read(entries, path);
    return typeof role === 'string' && role ? role : undefined;
  }

  pathOf(user: string): string {
    return this.path + segment(this.#isSet ? elementKey(this.path, user) : user);
  }

  /** The user whom a path under the field is about. Undefined for the field's own path. */
  userAt(path: string): string | undefined {
    const key = keyAt(path, this.path.length);
    return key === undefined ? key : this.#userOf(key);
  }

  /** Everybody who has an entry, `EVERYBODY` included. */
  users(entries: Entries): string[] {
    return keysUnder(entries, this.path).map((key) => this.#userOf(key));
  }

  get #isSet(): boolean {
    return this.#field.kind === 'set';
  }

  #userOf(key: string): string {
    return this.#isSet ? `${elementOf(key)}` : key;
  }
}
