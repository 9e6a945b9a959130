/** The types of the `where` language. */

export interface Operators<T> {
  readonly $eq?: T;
  readonly $ne?: T;
  readonly $gt?: T;
  readonly $gte?: T;
  readonly $lt?: T;
  readonly $lte?: T;
  readonly $in?: readonly T[];
  /** An element of an array or set, a part of a string, or a key of a map or object. */
  readonly $contains?: T extends readonly (infer Item)[] ? Item : T extends string | object ? string : unknown;
  /** Each of its words starts a word of the text, whatever the case and accents. */
  readonly $search?: unknown extends T ? string : T extends string ? string : never;
  readonly $not?: T | Operators<T>;
}

/** `[path, type]` for all that lies inside a `T`. A value may be recursive, so past five levels anything goes. */
type Inside<T, Path extends string, Depth extends unknown[] = []> = unknown extends T
  ? [`${Path}.${string}`, unknown]
  : T extends Date | Uint8Array | readonly unknown[]
    ? never
    : T extends object
      ? Depth['length'] extends 5
        ? [`${Path}.${string}`, unknown]
        : string extends keyof T
          ? // A key may hold dots, so one pattern stands for the items and for all inside them.
            [`${Path}.${string}`, T[keyof T] | TypeOf<Inside<T[keyof T], '', [...Depth, 0]>> | undefined]
          : {
              [K in keyof T & string]: [`${Path}.${K}`, T[K]] | Inside<T[K], `${Path}.${K}`, [...Depth, 0]>;
            }[keyof T & string]
      : never;

type TypeOf<Pair> = Pair extends [string, infer T] ? T : never;
type Paths<D> = { [K in keyof D & string]: Inside<D[K], K> }[keyof D & string];

/**
 * Paths through maps make index signatures, which an interface or an object with a computed key does not fit. Those
 * fit the first half, while a literal's paths are checked against the second.
 */
type WithPaths<Plain, ByPath> = Plain | (Plain & ByPath);

/** All that a query's `where` takes: conditions on fields, and on paths into them such as `'address.city'`. */
export type WhereWithPaths<D> = WithPaths<
  Where<D>,
  { readonly [P in Paths<D> as Exclude<P[0], keyof D>]?: P[1] | Operators<P[1]> }
>;

/** Conditions on whole fields. It is no union, so an interface can extend it. */
export type Where<D> = { readonly [K in keyof D]?: D[K] | Operators<D[K]> } & {
  readonly $and?: readonly WhereWithPaths<D>[];
  readonly $or?: readonly WhereWithPaths<D>[];
  readonly $not?: WhereWithPaths<D>;
};

export type OrderBy<D> = WithPaths<
  { readonly [K in keyof D]?: 'asc' | 'desc' },
  { readonly [P in Paths<D> as P[0]]?: 'asc' | 'desc' }
>;
