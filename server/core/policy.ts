/** Who may read and write what: the application's rules, run so that nothing but `true` allows. */

import { fail } from '../../sdk/base/errors.ts';
import type { Doc } from '../../sdk/crdt/document.ts';
import type { Address } from '../../sdk/protocol/batch.ts';
import { groupOf } from '../../sdk/protocol/ring.ts';
import { collectionOf, type Document, type Schema } from '../../sdk/schema/schema.ts';
import { type Log, traceOf } from './log.ts';
import { Members } from './rules/members.ts';
import type { AnyRule, Claims, Links, RolesOf, Rules, TopicAction, TopicRule, User } from './rules/types.ts';
import { Views, watchClaims } from './rules/view.ts';

export type { Rule, Rules, User } from './rules/types.ts';

/** The holder of the admin token, to whom no rule applies. */
export const ADMIN = 'admin';
/** Under `anonymous()`, everybody who states no id. */
export const ANONYMOUS = 'anonymous';
export type Actor = User | typeof ADMIN;

export interface PolicyOptions<S extends Schema = Schema, C = Claims, M = unknown, P = unknown> {
  readonly schema: S;
  readonly rules?: (Rules<S, C, NoInfer<M>, NoInfer<P>> & Links<M, P>) | undefined;
  /** Change it when read rules change, so that clients compare what they hold with what they may read. */
  readonly rulesVersion?: string | number | undefined;
  readonly topics?: TopicRule<C, RolesOf<S, NoInfer<M>>> | undefined;
}

export interface PolicyHost {
  readonly space: string;
  readonly log: Log;
  /** A document as it is stored. */
  stored(address: Address): Doc;
  /** A read rule has looked at this claim. */
  claimRead(name: string): void;
}

/** One write, as its rule is asked about it. */
export interface Attempt {
  readonly before: Doc;
  readonly after: Doc;
  readonly role: string | undefined;
  /** For a collection with `parent`. */
  readonly parent: Doc | undefined;
  readonly fields: readonly string[];
  /** Called only if the rule looks. */
  readonly revives: () => boolean;
}

const MAX_REASON_LENGTH = 1000;

export class Policy {
  readonly schema: Schema;
  readonly views = new Views();
  /** By the collections that have `members`. */
  readonly members = new Map<string, Members>();
  readonly #options: PolicyOptions;
  readonly #rules: Map<string, AnyRule | undefined>;
  readonly #host: PolicyHost;
  readonly #watched = new WeakMap<User, User>();

  constructor(options: PolicyOptions, host: PolicyHost) {
    this.schema = options.schema;
    this.#options = options;
    this.#rules = new Map(Object.entries((options.rules ?? {}) as Record<string, AnyRule | undefined>));
    this.#host = host;
    for (const [name, rule] of this.#rules) {
      const found = rule?.members && collectionOf(this.schema, name).root.child('', rule.members);
      if (found) this.members.set(name, new Members(...found));
    }
  }

  /** What decides who reads, apart from the user and the documents. */
  get shape(): unknown {
    const names = Object.keys(this.schema).sort();
    return [this.#options.rulesVersion, names.map((name) => [name, this.hasReadRule(name), this.parentsOf(name)])];
  }

  hasReadRule(collection: string): boolean {
    return !!this.#rules.get(collection)?.read;
  }

  hasWriteRule(collection: string): boolean {
    return !!this.#rules.get(collection)?.write;
  }

  /** Whether some user may be kept from some of its documents. */
  isGuarded(collection: string): boolean {
    return this.hasReadRule(collection) || this.parentsOf(collection) !== undefined;
  }

  /** The collection whose documents list this one's members. That is itself if it has `members`. */
  parentsOf(collection: string): string | undefined {
    return this.members.has(collection) ? collection : this.#rules.get(collection)?.parent;
  }

  /** A collection that has `members`, and those that have it as `parent`. */
  familyOf(parents: string): string[] {
    return Object.keys(this.schema).filter((name) => this.parentsOf(name) === parents);
  }

  parentOf({ collection, id }: Address): Address | undefined {
    const parents = this.parentsOf(collection);
    return parents === undefined ? undefined : { collection: parents, id: parents === collection ? id : groupOf(id) };
  }

  /** `doc` is the parent's. One that has a slash in its id is no group's, and grants nothing. */
  roleIn(user: User, { collection, id }: Address, doc = this.#host.stored({ collection, id })): string | undefined {
    return id.includes('/') ? undefined : this.members.get(collection)?.roleOf(doc, user.id);
  }

  /**
   * False for a document that does not exist. A collection that has left the schema is closed: its rule left too.
   * `parentDoc` stands in for the stored parent.
   */
  canRead(actor: Actor, address: Address, doc: Doc, parentDoc?: Doc): boolean {
    if (doc.entries.length === 0 || !Object.hasOwn(this.schema, address.collection)) return false;
    if (actor === ADMIN) return true;
    const parent = this.parentOf(address);
    const role = parent && this.roleIn(actor, parent, parent.collection === address.collection ? doc : parentDoc);
    return (!parent || role !== undefined) && this.passesReadRule(actor, address, doc, role);
  }

  /** For a document that exists, and a user whose membership is settled. */
  passesReadRule(actor: User, address: Address, doc: Doc, role: string | undefined): boolean {
    const rule = this.#rules.get(address.collection);
    if (!rule?.read) return true;
    const user = this.#watched.get(actor) ?? { ...actor, claims: watchClaims(actor.claims, this.#host.claimRead) };
    this.#watched.set(actor, user);
    const context = { user, space: this.#host.space, id: address.id, doc: this.#view(address, doc) as Document, role };
    return this.#ask(() => rule.read?.(context)) === true;
  }

  checkWrite(user: User, address: Address, attempt: Attempt): void {
    const rule = this.#rules.get(address.collection);
    if (!rule?.write) return;
    const context = {
      user,
      space: this.#host.space,
      id: address.id,
      before: this.#view(address, attempt.before),
      after: this.#view(address, attempt.after),
      role: attempt.role,
      parent: attempt.parent && this.#view(this.parentOf(address) as Address, attempt.parent),
      fields: attempt.fields,
      get revives() {
        return attempt.revives();
      },
    };
    enforce(
      this.#ask(() => rule.write?.(context)),
      `The write rule of "${address.collection}" refused this change.`,
    );
  }

  checkTopic(user: Actor, topic: string, action: TopicAction): void {
    const rule = this.#options.topics;
    if (user === ADMIN || !rule) return;
    const roleIn = (collection: string): never => {
      if (!this.members.has(collection)) {
        throw new TypeError('`roleIn` takes a collection whose rule has `members`.');
      }
      return this.roleIn(user, { collection, id: groupOf(topic) }) as never;
    };
    const verdict = this.#ask(() => rule({ user, space: this.#host.space, topic, action, roleIn }));
    enforce(verdict, `The topics rule does not let this user ${action}.`);
  }

  #view({ collection, id }: Address, doc: Doc): Document | undefined {
    return this.views.of(collectionOf(this.schema, collection), id, doc);
  }

  #ask(rule: () => unknown): unknown {
    try {
      const verdict = rule();
      if (!(verdict instanceof Promise)) return verdict;
      verdict.catch(() => {});
      return 'A rule returned a promise. Rules must be synchronous.';
    } catch (error) {
      this.#host.log('rule_threw', traceOf(error));
      return "A rule threw an error. See the server's log.";
    }
  }
}

function enforce(verdict: unknown, otherwise: string): void {
  if (verdict === true) return;
  const reason = typeof verdict === 'string' ? verdict.slice(0, MAX_REASON_LENGTH).toWellFormed() : '';
  fail('forbidden', reason || otherwise);
}
