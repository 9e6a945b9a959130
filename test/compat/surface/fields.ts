/**
 * The files of this folder are a program written against release 1, which is compiled and never run. Each argument has
 * the widest type that the release took, and each result is held to the type that it gave. So they still compile after
 * an addition, and fail after a removal, a narrower argument or a wider result. Do not edit them to make them compile.
 */

import type { StandardSchemaV1 } from '@standard-schema/spec';
import type * as R from 'ringsync';
import { t } from 'ringsync';
import * as crdt from 'ringsync/crdt';

/** Stands for any value of the type. */
export declare function any<T>(): T;
/** Compiles if the value is of the type. */
export declare function is<T>(value: T): void;

type Element = string | number;

export const fields = {
  value: t.value('') satisfies R.ValueField<string>,
  checked: t.value(0, any<StandardSchemaV1<unknown, number>>()),
  multi: t.multi<string>() satisfies R.MultiField<string>,
  once: t.once<string>() satisfies R.OnceField<string>,
  max: t.max() satisfies R.MaxField,
  flag: t.flag(any<{ wins?: 'enable' | 'disable' } | undefined>()) satisfies R.FlagField,
  latch: t.latch() satisfies R.LatchField,
  counter: t.counter(any<{ growOnly?: boolean } | undefined>()) satisfies R.CounterField,
  rising: t.counter({ growOnly: true }),
  bounded: t.bounded() satisfies R.BoundedField,
  set: t.set<Element>(any<{ remove?: 'observed' | 'never' | 'forever' } | undefined>()) satisfies R.SetField<Element>,
  kept: t.set({ remove: 'never' }),
  map: t.map(t.counter(), any<{ growOnly?: boolean } | undefined>()) satisfies R.MapField<R.CounterField>,
  growing: t.map(t.max(), { growOnly: true }),
  struct: t.struct({ done: t.flag() }) satisfies R.StructField<{ done: R.FlagField }>,
  list: t.list(t.value('')) satisfies R.ListField<R.ValueField<string>>,
  distinct: t.distinct() satisfies R.DistinctField,
} satisfies R.Fields;
export type F = typeof fields;

export interface Read {
  value: string;
  checked: number;
  multi: readonly string[];
  once: string | undefined;
  max: number;
  flag: boolean;
  latch: boolean;
  counter: number;
  bounded: number;
  set: readonly Element[];
  kept: readonly string[];
  map: Readonly<Record<string, number>>;
  struct: { done: boolean };
  list: readonly { id: string; value: string }[];
  distinct: number;
}
export type Input = Partial<Omit<Read, 'list' | 'distinct'>> & {
  list?: readonly (string | R.ListItem<string>)[];
  distinct?: number | readonly Element[];
};

type Verb<Arguments extends unknown[] = []> = (...args: Arguments) => void;
type Amount = Verb<[amount?: number]>;

// As properties, the verbs have their arguments compared strictly, which methods do not.
is<{ [K in keyof Omit<Read, 'struct'>]: { value: Read[K] } }>(any<R.StructDraft<F>>());
is<{
  value: { set: Verb<[string]> };
  multi: { set: Verb<[string]> };
  once: { set: Verb<[string]> };
  max: { raise: Verb<[number]> };
  flag: { enable: Verb; disable: Verb };
  latch: { enable: Verb };
  counter: { increment: Amount; decrement: Amount; reset: Verb };
  rising: { increment: Amount };
  bounded: {
    rights: number;
    pool: number;
    increment: Amount;
    decrement: Amount;
    transfer: Verb<[string, number]>;
    release: Verb<[number]>;
    claim: Verb<[number]>;
    reclaim: Verb<[string]>;
  };
  set: { add: Verb<[Element]>; remove: Verb<[Element]>; clear: Verb };
  kept: { add: Verb<[string]> };
  map: { at: (key: string) => R.CounterDraft; remove: Verb<[string]>; clear: Verb };
  growing: { at: (key: string) => R.MaxDraft };
  struct: { done: R.FlagDraft };
  list: {
    insert: (index: number, value?: string) => string;
    push: (value?: string) => string;
    move: Verb<[string, number]>;
    remove: Verb<[string]>;
    at: (id: string) => R.ValueDraft<string>;
  };
  distinct: { add: Verb<[Element]> };
}>(any<R.StructDraft<F>>());
is<{
  multi: R.MultiDraft<string>;
  once: R.OnceDraft<string>;
  latch: R.LatchDraft;
  bounded: R.BoundedDraft;
  set: R.SetDraft<Element>;
  map: R.MapDraft<R.CounterField>;
  list: R.ListDraft<R.ValueField<string>>;
  distinct: R.DistinctDraft;
}>(any<R.StructDraft<F>>());
is<Read>(any<R.StructValue<F>>());
is<number>(any<R.ValueOf<R.MaxField>>());
is<R.MaxDraft>(any<R.DraftOf<R.MaxField>>());
is<R.InputOf<R.MaxField>>(any<number>());
is<string>(any<R.Field>().kind);

is<typeof t>(crdt.t);
const replica: crdt.Replica<F> = crdt.createReplica(fields, any<{ id?: string; now?: () => number } | undefined>());
is<{
  id: string;
  value: Read;
  update: (change: (draft: crdt.StructDraft<F>) => unknown) => Uint8Array;
  apply: Verb<[Uint8Array]>;
  merge: Verb<[Uint8Array]>;
  save: () => Uint8Array;
  conflicts: (field: keyof F | readonly string[]) => unknown[];
}>(replica);
is<crdt.ReplicaOptions>({ id: 'a', now: Date.now });
