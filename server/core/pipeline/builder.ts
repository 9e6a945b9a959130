/** How an application declares a pipeline. A builder is immutable, so a common start can be shared. */

import { fail } from '../../../sdk/base/errors.ts';
import { checkName } from '../../../sdk/base/limits.ts';
import { suggest } from '../../../sdk/base/nearest.ts';
import type { DocumentOf, Schema } from '../../../sdk/schema/schema.ts';
import type { WhereWithPaths } from '../../../sdk/schema/where.ts';
import type { StageKind } from './lines.ts';

/**
 * Lets `pipeline.from('cards')` know its documents. TypeScript cannot carry the schema there from `createServer`,
 * because it checks the start of a method chain without regard to where the chain's result goes.
 *
 *     declare module 'ringsync/server' { interface Register { schema: typeof schema } }
 */
// biome-ignore lint/suspicious/noEmptyInterface: applications add to it, which a type alias does not allow.
export interface Register {}

/** A field of a schema that the compiler has not been shown: it passes for a number, an array or an object. */
type UncheckedField = number & readonly UncheckedField[] & UncheckedFields;
interface UncheckedFields {
  readonly [field: string]: UncheckedField;
}

type RegisteredName = Register extends { schema: infer S } ? keyof S & string : string;
type RegisteredDocument<Name> = Register extends { schema: infer S extends Schema }
  ? DocumentOf<S, Name & keyof S>
  : { readonly id: string } & UncheckedFields;

export type PipelineKey = string | number | boolean | null | Date | readonly PipelineKey[];

/** The sum of two values of type `1` is a `number`. */
type Widened<V> = V extends number ? number : V extends string ? string : V extends boolean ? boolean : V;

export interface StageContext {
  /** The index of the vnode that the stage is running on. */
  readonly vnode: number;
  /** Sends a line to the caller. */
  log(message: string): void;
}

type Work<Item, Out> = (item: Item, context: StageContext) => Out;
type Pair<Key, Value> = readonly [Key, Value];

export interface Keyed<Item> {
  /** Runs the stage on the vnode that this key hashes to, and not where the item is. */
  readonly key?: (item: Item) => PipelineKey;
}

export interface SourceOptions<D> {
  readonly where?: WhereWithPaths<D>;
  readonly group?: string;
}

export interface Stage {
  readonly name: string;
  readonly kind: StageKind;
  /** Takes an item and the context, or for a reduce two values. */
  readonly work: (first: unknown, second: unknown) => unknown;
  readonly key: ((item: unknown) => unknown) | undefined;
}

export interface Definition {
  /** Undefined if the inputs come with the request. */
  readonly collection: string | undefined;
  readonly where?: unknown;
  readonly group?: string | undefined;
  readonly stages: readonly Stage[];
}

function warnOfUnknown(call: string, options: unknown, known: readonly string[]): void {
  for (const name of Object.keys(options ?? {})) {
    if (!known.includes(name)) console.warn(`${call} ignores the option "${name}".${suggest(name, known)}`);
  }
}

export class Pipeline<Item = unknown> {
  readonly #definition: Definition;

  constructor(definition: Definition) {
    this.#definition = definition;
  }

  static definitionOf(value: unknown): Definition | undefined {
    return value instanceof Pipeline ? value.#definition : undefined;
  }

  // The overloads for pairs have the compiler read `[tag, votes]` as a pair, and not as a mixed array.
  map<Key, Value>(name: string, change: Work<Item, Pair<Key, Value>>, options?: Keyed<Item>): Pipeline<[Key, Value]>;
  map<Out>(name: string, change: Work<Item, Out>, options?: Keyed<Item>): Pipeline<Out>;
  map(name: string, change: unknown, options?: Keyed<Item>): unknown {
    return this.#then('map', name, change, options);
  }

  filter<Kept extends Item>(
    name: string,
    keeps: (item: Item, context: StageContext) => item is Kept,
    options?: Keyed<Item>,
  ): Pipeline<Kept>;
  filter(name: string, keeps: Work<Item, unknown>, options?: Keyed<Item>): Pipeline<Item>;
  filter(name: string, keeps: unknown, options?: Keyed<Item>): Pipeline<Item> {
    return this.#then('filter', name, keeps, options);
  }

  /** A generator is read only as fast as its items are taken, however many it makes. */
  flatMap<Key, Value>(
    name: string,
    expand: Work<Item, Iterable<Pair<Key, Value>>>,
    options?: Keyed<Item>,
  ): Pipeline<[Key, Value]>;
  flatMap<Out>(name: string, expand: Work<Item, Iterable<Out>>, options?: Keyed<Item>): Pipeline<Out>;
  flatMap(name: string, expand: unknown, options?: Keyed<Item>): unknown {
    return this.#then('flatMap', name, expand, options);
  }

  /** Joins the values of `[key, value]` pairs, in any order and grouping, and emits one pair for each key. */
  reduceByKey<Key extends PipelineKey, Value>(
    this: Pipeline<Pair<Key, Value>>,
    name: string,
    join: (a: Widened<Value>, b: Widened<Value>) => NoInfer<Widened<Value>>,
  ): Pipeline<[Key, Widened<Value>]> {
    return this.#then('reduceByKey', name, join);
  }

  #then<Out>(kind: StageKind, name: string, work: unknown, options?: Keyed<Item>): Pipeline<Out> {
    warnOfUnknown(`A pipeline's ${kind}`, options, ['key']);
    const key = options?.key;
    const { stages } = this.#definition;
    if (typeof name !== 'string' || typeof work !== 'function') {
      fail('invalid_value', `A stage takes a name and a function: ${kind}('name', fn).`);
    }
    checkName('Stage name', name);
    if (stages.some((stage) => stage.name === name)) {
      fail('invalid_value', `The pipeline has two stages named "${name}". Rename one.`);
    }
    if (key !== undefined && typeof key !== 'function') {
      fail('invalid_value', `The key of stage "${name}" must be a function of the item.`);
    }
    return new Pipeline({ ...this.#definition, stages: [...stages, { name, kind, work, key } as Stage] });
  }
}

/** Reads a collection, each document on the vnode that holds it. */
function from<Name extends RegisteredName>(
  collection: Name,
  options?: SourceOptions<Register extends { schema: Schema } ? RegisteredDocument<Name> : Record<string, unknown>>,
): Pipeline<RegisteredDocument<Name>>;
/** The same, with the documents' type taken from the schema. */
function from<S extends Schema, Name extends keyof S & string>(
  schema: S,
  collection: Name,
  options?: SourceOptions<DocumentOf<S, Name>>,
): Pipeline<DocumentOf<S, Name>>;
function from(...args: unknown[]): unknown {
  const [collection, options] = typeof args[0] === 'string' ? args : args.slice(1);
  warnOfUnknown('pipeline.from', options, ['where', 'group']);
  const { where, group } = (options ?? {}) as SourceOptions<unknown>;
  return new Pipeline({ collection: checkName('Collection name', collection), where, group, stages: [] });
}

/** Takes the `inputs` of the request, spread over the vnodes. Their type is the caller's word, and is not checked. */
function inputs<Item = unknown>(): Pipeline<Item> {
  return new Pipeline({ collection: undefined, stages: [] });
}

export const pipeline = { from, inputs } as const;
