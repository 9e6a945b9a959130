/** The application's rules, as it writes them. */

import type { Fields, ValueOf } from '../../../sdk/crdt/field.ts';
import type { Document, DocumentOf, Schema } from '../../../sdk/schema/schema.ts';

export type Claims = Readonly<Record<string, unknown>>;

export interface User<C = Claims> {
  readonly id: string;
  readonly claims: C;
  /** Milliseconds since 1970. From then on the user's sockets get nothing more. */
  readonly expiresAt?: number | undefined;
}

/** Only `true` allows. A string is the reason for refusing. */
export type Verdict = boolean | string | null | undefined;

export interface ReadContext<D, C, Role> {
  user: User<C>;
  space: string;
  id: string;
  doc: D;
  /** With `members` or `parent`, the user's role in the group. */
  role: Role;
}

export interface WriteContext<D, C, Role, Parent, Name> {
  user: User<C>;
  space: string;
  id: string;
  /** Undefined for a document that is created. */
  before: D | undefined;
  /** Undefined for a document that is deleted. */
  after: D | undefined;
  /** With `members` or `parent`, the user's role before the write. Who creates a parent has none yet. */
  role: Role;
  /** With `parent`, that document as it stands at this point of the transaction. */
  parent: Parent;
  /** The fields that the write has operations on, even if they read the same after it. All of them for a delete. */
  fields: readonly Name[];
  /** The write brings back a deleted document, and was made without having seen the delete. */
  revives: boolean;
}

export interface Rule<D = Document, C = Claims> {
  read?(context: ReadContext<D, C, unknown>): Verdict;
  write?(context: WriteContext<D, C, unknown, unknown, string>): Verdict;
}

type RoleIn<F> =
  ValueOf<F> extends readonly string[]
    ? 'member'
    : F extends { readonly kind: 'map' }
      ? Extract<ValueOf<F>[keyof ValueOf<F>], string>
      : never;

/** The fields that could list members. */
type Lists<F extends Fields> = {
  [K in keyof F & string]: F[K]['kind'] extends 'map' | 'set' ? ([RoleIn<F[K]>] extends [never] ? never : K) : never;
}[keyof F & string];

type FieldsOf<S extends Schema, Name> = S[Name & keyof S]['fields'];
type Or<T, Otherwise> = [T] extends [never] ? Otherwise : T;
/** No value has this type. It shows where `members` or `parent` was inferred from a type, and not from a rule. */
interface Unstated {
  readonly unstated: never;
}
/** What `createServer` has inferred for a rule's `members` or `parent`, if anything. */
type Stated<Links, Name> = Name extends keyof Links
  ? Unstated extends Links[Name]
    ? never
    : Links[Name] & string
  : never;

/** Where nothing was inferred, a field called `members` is taken to be the one. */
type ListOf<S extends Schema, M, Name> = Or<
  Stated<M, Name>,
  Or<Lists<FieldsOf<S, Name>> & 'members', Lists<FieldsOf<S, Name>>>
>;
type RoleOf<S extends Schema, M, Name> = Name extends unknown
  ? RoleOfEach<FieldsOf<S, Name>, ListOf<S, M, Name>>
  : never;
type RoleOfEach<F extends Fields, K> = K extends keyof F ? RoleIn<F[K]> : never;

type Having<S extends Schema, K> = {
  [Name in keyof S]: [Lists<S[Name]['fields']> & K] extends [never] ? never : Name;
}[keyof S];
type ParentOf<S extends Schema, P, Name> = Or<Stated<P, Name>, Or<Having<S, 'members'>, Having<S, string>>>;
type ParentDocument<S extends Schema, Name> = Name extends keyof S ? DocumentOf<S, Name> : never;
/** With `members`, `Founder` stands for whoever creates the parent. */
type RoleFor<S extends Schema, M, P, Name, Founder> = [Stated<M, Name>] extends [never]
  ? RoleOf<S, M, ParentOf<S, P, Name>> | ([Stated<P, Name>] extends [never] ? Founder : never)
  : RoleOf<S, M, Name> | Founder;

export interface RuleOf<S extends Schema, Name extends keyof S, C, M, P> {
  /** The field that lists the group's members: a map from user id to role, or a set of user ids. It needs `write`. */
  readonly members?: Lists<S[Name]['fields']> | Unstated | undefined;
  /** The collection whose document, under this one's group as its id, has the members. */
  readonly parent?: (keyof S & string) | Unstated | undefined;
  read?(context: ReadContext<DocumentOf<S, Name>, C, RoleFor<S, M, P, Name, never>>): Verdict;
  write?(
    context: WriteContext<
      DocumentOf<S, Name>,
      C,
      RoleFor<S, M, P, Name, undefined>,
      ParentDocument<S, ParentOf<S, P, Name>>,
      keyof S[Name]['fields'] & string
    >,
  ): Verdict;
}

/** `M` and `P` give each rule's `members` and `parent`. `createServer` infers them. */
export type Rules<S extends Schema, C = Claims, M = unknown, P = unknown> = {
  readonly [Name in keyof S]?: RuleOf<S, Name, C, M, P>;
};

/** Where those two are inferred from. */
export type Links<M, P> = { readonly [Name in keyof M]: { readonly members?: M[Name] } | undefined } & {
  readonly [Name in keyof P]: { readonly parent?: P[Name] } | undefined;
};

/** A rule, once the schema's types are gone. */
export interface AnyRule {
  readonly members?: string | undefined;
  readonly parent?: string | undefined;
  read?(context: ReadContext<Document, Claims, string | undefined>): Verdict;
  write?(context: WriteContext<Document, Claims, string | undefined, Document | undefined, string>): Verdict;
}

/** Watching presence counts as subscribing, and setting it as publishing. */
export type TopicAction = 'subscribe' | 'publish';

/** A topics rule is compared by these and not by `M`, so that one from another module fits. */
export type RolesOf<S extends Schema, M> = { [Name in keyof S & string]: RoleOf<S, M, Name> };

export type TopicRule<C, Roles> = (context: {
  user: User<C>;
  space: string;
  topic: string;
  action: TopicAction;
  /** The user's role in the group that the topic is named for, by that collection's `members`. */
  roleIn<Name extends keyof Roles>(collection: Name): Roles[Name] | undefined;
}) => Verdict;
