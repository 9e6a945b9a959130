/** Code that is written once for any collection, and types that build on the exported ones. */

import type * as R from 'ringsync';
import type { Thing } from './client.ts';
import { any, is } from './fields.ts';

export function blank<F extends R.Fields>(things: R.Collection<F>, values: R.Values<F>): R.Values<F> {
  things.put('id', {});
  things.put('id', values);
  things.put('id', { ...values, id: 'id' });
  things.put('id', any<{ readonly [K in keyof F]?: R.InputOf<F[K]> }>());
  things.insert();
  things.insert(values);
  things.update('id', {});
  is<string | undefined>(values.id);
  return {};
}

export function either<F extends R.Fields>(things: R.Collection<F>, ...each: R.Where<R.Document<F>>[]): void {
  const where: R.Where<R.Document<F>> = {};
  things.query({ where });
  for (const one of each) things.query({ where: one, orderBy: {} });
}

interface Saved extends R.Where<Thing> {
  readonly flag: true;
}
interface Paged extends R.QueryOptions<Thing> {
  readonly where: Saved;
}
interface Filled extends R.Values<{ done: R.FlagField }> {
  readonly done: boolean;
}
export class Done implements R.Where<Thing> {
  readonly flag = true;
}

is<R.Where<Thing>>(any<Paged>().where);
is<R.Where<Thing> | undefined>(any<R.QueryOptions<Thing>>().where);
is<R.Where<Thing> | undefined>(any<R.Where<Thing>>().$not);
is<keyof Thing | '$and' | '$or' | '$not'>(any<keyof R.Where<Thing>>());
is<R.Where<Thing>>({ [any<'max' | 'counter'>()]: 1 });
any<R.Collection<{ done: R.FlagField }>>().put('id', any<Filled>());
