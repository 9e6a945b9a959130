/**
 * What a history of verbs should read as, worked out from who had seen what. It shares no code with the kernel, and
 * has no clocks, entries or marks.
 *
 * An act is `{ keys, verb, arg, replica, stamp, past, cancels }`: `keys` lead to its field, `past` is the set of acts
 * that its author knew, and `cancels(other)` says which of those it does away with.
 */

export const isUnder = (act, keys) => keys.every((key, index) => act.keys[index] === key);

/** The acts that leave something behind, and that no act which knew of them has cancelled. */
export function standing(known) {
  const acts = [...known];
  const cancellers = acts.filter((act) => act.cancels);
  return acts.filter((act) => act.verb && !cancellers.some((later) => later.past.has(act) && later.cancels(act)));
}

const latestFirst = (acts) => acts.toSorted((a, b) => b.stamp - a.stamp || b.replica.localeCompare(a.replica));
const argsOf = (acts, verb) => acts.filter((act) => !verb || act.verb === verb).map((act) => act.arg);
const unique = (values) => [...new Map(values.map((value) => [JSON.stringify(value), value])).values()];
const sum = (numbers) => numbers.reduce((all, number) => all + number, 0);

export function rightsOf(acts, replica) {
  const given = acts.filter((act) => act.replica === replica).map((act) => (act.to ? -act.arg : act.arg));
  return Math.max(sum(given) + sum(argsOf(acts.filter((act) => act.to === replica))), 0);
}

/** The act that decides where a list's item stands. */
export const placementOf = (acts, keys) =>
  latestFirst(acts.filter((act) => act.verb === 'place' && act.keys.length === keys.length && isUnder(act, keys)))[0];

/** Lists read in order of id: their real order is checked apart. */
export function expected(shape, all, keys = []) {
  const acts = all.filter((act) => isUnder(act, keys));
  const keysHere = (some) => unique(some.map((act) => act.keys[keys.length]));
  switch (shape.kind) {
    case 'value':
      return acts.length > 0 ? latestFirst(acts)[0].arg : 'default';
    case 'multi':
      return unique(argsOf(latestFirst(acts)));
    case 'once':
      return latestFirst(acts).at(-1)?.arg;
    case 'max':
      return Math.max(0, ...argsOf(acts));
    case 'latch':
      return acts.length > 0;
    case 'flag':
      return acts.some((act) => act.arg) && (shape.wins === 'enable' || acts.every((act) => act.arg));
    case 'counter':
      return sum(argsOf(acts));
    case 'bounded':
      return sum(['a', 'b', 'c', 'pool'].map((holder) => rightsOf(acts, holder)));
    // The estimate is exact for a handful of elements.
    case 'distinct':
      return unique(argsOf(acts)).length;
    case 'set': {
      const present = unique(argsOf(acts, 'add')).filter((element) => !argsOf(acts, 'ban').includes(element));
      const ofType = (type) => present.filter((element) => typeof element === type);
      return [...ofType('number').sort((a, b) => a - b), ...ofType('string').sort()];
    }
    case 'map':
      return Object.fromEntries(keysHere(acts).map((key) => [key, expected(shape.item, acts, [...keys, key])]));
    case 'struct':
      return Object.fromEntries(
        Object.entries(shape.fields).map(([name, field]) => [name, expected(field, acts, [...keys, name])]),
      );
    case 'list':
      return keysHere(acts.filter((act) => act.verb === 'insert' && act.keys.length === keys.length + 1))
        .sort()
        .map((id) => ({ id, value: expected(shape.item, acts, [...keys, id, 'value']) }));
  }
}
