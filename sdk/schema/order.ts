/** A query's `orderBy` and `locale`, as a total order of documents. */

import { fail } from '../base/errors.ts';
import { warn } from '../base/options.ts';
import { compare } from '../base/strings.ts';
import type { Fields } from '../crdt/field.ts';
import { isRecord } from '../crdt/values.ts';
import { resolvePath } from './field-path.ts';
import { compareValues } from './filter.ts';
import type { Document } from './schema.ts';

export type Order = (a: Document, b: Document) => number;

export function refuse(problem: string): never {
  return fail('invalid_value', `A query ${problem}`);
}

const byId: Order = (a, b) => compare(a.id, b.id);

function collating(locale: unknown): typeof compareValues {
  try {
    if (typeof locale === 'string') {
      const collate = new Intl.Collator(locale, { numeric: true }).compare;
      return (a, b) => (typeof a === 'string' && typeof b === 'string' ? collate(a, b) : compareValues(a, b));
    }
  } catch {
    // Refused below, with a message that names the option.
  }
  return refuse("takes a language tag such as 'en' as its locale.");
}

export function compileOrder(fields: Fields, orderBy: unknown, locale: unknown): Order {
  if (!isRecord(orderBy)) refuse("takes an orderBy such as { votes: 'desc' }.");
  const byValue = locale === undefined ? compareValues : collating(locale);
  const keys = Object.entries(orderBy).flatMap(([name, direction]) => {
    const { get, shape } = resolvePath(fields, name);
    if (direction === undefined) return [];
    if (/^(struct|map|set|list|multi)$/.test(shape.kind)) {
      warn(`A query orders by "${name}", but one ${shape.kind} ties with any other. Use a path to a value.`);
    }
    return { get, sign: direction === 'asc' ? 1 : direction === 'desc' ? -1 : refuse("orders by 'asc' or 'desc'.") };
  });
  if (keys.length === 0) return byId;
  return (a, b) => {
    for (const { get, sign } of keys) {
      const order = byValue(get(a), get(b));
      if (order) return order * sign;
    }
    return byId(a, b);
  };
}
