/** Who may read and write what: the application's rules, run so that nothing but `true` allows. */

import { fail } from '../../sdk/base/errors.ts';
import { base64url, utf8 } from '../../sdk/base/strings.ts';
import type { Doc } from '../../sdk/crdt/document.ts';
import { getKey, isRecord } from '../../sdk/crdt/values.ts';
import type { Address } from '../../sdk/protocol/batch.ts';
import { sha256 } from '../../sdk/protocol/sha256.ts';
import { readDocument } from '../../sdk/schema/documents.ts';
import { collectionOf, type Document, type DocumentOf, type Schema } from '../../sdk/schema/schema.ts';
import { type Log, traceOf } from './log.ts';

export interface User {
  readonly id: string;
  readonly claims: Readonly<Record<string, unknown>>;
  /** Milliseconds since 1970. From then on the user's sockets get nothing more. */
  readonly expiresAt?: number | undefined;
}

/** The holder of the admin token, to whom no rule applies. */
export const ADMIN = 'admin';
export type Actor = User | typeof ADMIN;

/** Only `true` allows. A string is the reason for refusing. */
export type Verdict = boolean | string | null | undefined;

export interface Rule<D = Document> {
  read?(context: { user: User; space: string; id: string; doc: D }): Verdict;
  /** `before` is undefined for a document that is created, and `after` for one that is deleted. */
  write?(context: { user: User; space: string; id: string; before: D | undefined; after: D | undefined }): Verdict;
}

export type Rules<S extends Schema> = { readonly [Name in keyof S]?: Rule<DocumentOf<S, Name>> };

/** Watching presence counts as subscribing, and setting it as publishing. */
export type TopicAction = 'subscribe' | 'publish';
export type TopicRule = (context: { user: User; space: string; topic: string; action: TopicAction }) => Verdict;

export interface PolicyOptions<S extends Schema = Schema> {
  readonly schema: S;
  readonly rules?: Rules<S> | undefined;
  /** Change it when read rules change, so that clients read everything again. */
  readonly rulesVersion?: string | number | undefined;
  readonly topics?: TopicRule | undefined;
}

/** Claims that change with each token and say nothing about access. */
const VOLATILE_CLAIMS = ['exp', 'iat', 'nbf', 'jti'];
const MAX_REASON_LENGTH = 1000;

export class Policy {
  readonly schema: Schema;
  readonly #options: PolicyOptions;
  readonly #space: string;
  readonly #log: Log;

  constructor(options: PolicyOptions, space: string, log: Log) {
    this.schema = options.schema;
    this.#options = options;
    this.#space = space;
    this.#log = log;
  }

  /** A digest of everything that can decide what this user reads. */
  accessOf(actor: Actor): string {
    if (actor === ADMIN) return ADMIN;
    const { id, claims } = actor;
    const lasting = Object.fromEntries(Object.entries(claims).filter(([name]) => !VOLATILE_CLAIMS.includes(name)));
    const text = JSON.stringify([id, lasting, this.#options.rulesVersion], (_, value: unknown) =>
      isRecord(value) ? Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1))) : value,
    );
    return base64url(sha256(utf8(text))).slice(0, 16);
  }

  hasReadRule(collection: string): boolean {
    return !!this.#rule(collection)?.read;
  }

  hasWriteRule(collection: string): boolean {
    return !!this.#rule(collection)?.write;
  }

  /** False for a document that does not exist. A collection that has left the schema is closed: its rule left too. */
  canRead(user: Actor, address: Address, doc: Doc): boolean {
    if (doc.entries.length === 0 || !Object.hasOwn(this.schema, address.collection)) return false;
    const rule = this.#rule(address.collection);
    if (user === ADMIN || !rule?.read) return true;
    const value = this.#read(address, doc) as Document;
    return this.#ask(() => rule.read?.({ user, space: this.#space, id: address.id, doc: value })) === true;
  }

  checkWrite(user: Actor, address: Address, from: Doc, to: Doc): void {
    const rule = this.#rule(address.collection);
    if (user === ADMIN || !rule?.write) return;
    const before = this.#read(address, from);
    const after = this.#read(address, to);
    if (!before && !after) return;
    const verdict = this.#ask(() => rule.write?.({ user, space: this.#space, id: address.id, before, after }));
    enforce(verdict, `The write rule of "${address.collection}" refused this change.`);
  }

  checkTopic(user: Actor, topic: string, action: TopicAction): void {
    const rule = this.#options.topics;
    if (user === ADMIN || !rule) return;
    const verdict = this.#ask(() => rule({ user, space: this.#space, topic, action }));
    enforce(verdict, `The topics rule does not let this user ${action}.`);
  }

  #rule(collection: string): Rule | undefined {
    return getKey(this.#options.rules ?? {}, collection);
  }

  #read({ collection, id }: Address, doc: Doc): Document | undefined {
    return readDocument(collectionOf(this.schema, collection), id, doc);
  }

  #ask(rule: () => unknown): unknown {
    try {
      const verdict = rule();
      if (!(verdict instanceof Promise)) return verdict;
      verdict.catch(() => {});
      return 'A rule returned a promise. Rules must be synchronous.';
    } catch (error) {
      this.#log('rule_threw', traceOf(error));
      return "A rule threw an error. See the server's log.";
    }
  }
}

function enforce(verdict: unknown, otherwise: string): void {
  if (verdict === true) return;
  const reason = typeof verdict === 'string' ? verdict.slice(0, MAX_REASON_LENGTH).toWellFormed() : '';
  fail('forbidden', reason || otherwise);
}
