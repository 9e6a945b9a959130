/**
 * TanStack DB describes a write as a row before and after. This turns the difference into each type's verbs, so that
 * it merges with what the row did not show yet: `votes += 1` is an increment, and not a new total.
 */

import type { Edit } from '../crdt/edit.ts';
import { BaseDraft, expect, type Field } from '../crdt/field.ts';
import { segment } from '../crdt/path.ts';
import { diff } from '../crdt/text/diff.ts';
import { type CounterDraft, checkInteger } from '../crdt/types/counter.ts';
import { ITEM_ID, type ListDraft, type ListItem } from '../crdt/types/list.ts';
import type { MapDraft } from '../crdt/types/map.ts';
import type { Element, SetDraft } from '../crdt/types/set.ts';
import { noSuchField } from '../crdt/types/struct.ts';
import type { TextDraft } from '../crdt/types/text.ts';
import { equal, getKey, isRecord } from '../crdt/values.ts';

/** Reaches what a draft keeps from applications. */
class Opened extends BaseDraft<unknown> {
  static of(draft: BaseDraft<unknown>): { field: Field; edit: Edit; path: string } {
    const { field, edit, path } = draft as Opened;
    return { field, edit, path };
  }
}

type Row = Record<string, unknown>;
const keysOf = (before: Row, after: Row): Set<string> => new Set([...Object.keys(before), ...Object.keys(after)]);

/** `before` is undefined for what the write creates. `path` is for messages. */
export function writeDifference(draft: unknown, before: unknown, after: unknown, path = ''): void {
  if (equal(before, after)) return;
  if (!(draft instanceof BaseDraft)) {
    writeStruct(draft as Row, (before ?? {}) as Row, after ?? {}, path);
    return;
  }
  const { field, edit, path: at } = Opened.of(draft);
  const write = after === undefined ? undefined : getKey(WRITERS, field.kind);
  if (write) write(draft as never, (before ?? field.read([], at)) as never, after, at);
  else field.assign(edit, at, after);
}

function writeStruct(draft: Row, before: Row, after: unknown, path: string): void {
  expect(path, isRecord(after), 'a plain object');
  const names = Object.getOwnPropertyNames(Object.getPrototypeOf(draft));
  for (const key of keysOf(before, after)) {
    const [was, is] = [getKey(before, key), getKey(after, key)];
    if (equal(was, is)) continue;
    if (!names.includes(key) || typeof draft[key] !== 'object') noSuchField(path, key, names);
    writeDifference(draft[key], was, is, path + segment(key));
  }
}

function writeAmount(draft: CounterDraft, before: number, after: unknown, path: string): void {
  const amount = checkInteger(path, after as number) - before;
  if (amount < 0) draft.decrement(-amount);
  else draft.increment(amount);
}

function writeSet(draft: SetDraft<Element>, before: readonly Element[], after: unknown, path: string): void {
  expect(path, Array.isArray(after), 'an array of strings or numbers');
  const [was, is] = [new Set(before), new Set<Element>(after)];
  for (const element of was) if (!is.has(element)) draft.remove(element);
  for (const element of is) if (!was.has(element)) draft.add(element);
}

function writeMap(draft: MapDraft<Field>, before: Row, after: unknown, path: string): void {
  expect(path, isRecord(after), 'a plain object');
  for (const key of keysOf(before, after)) {
    const [was, is] = [getKey(before, key), getKey(after, key)];
    if (is !== undefined) writeDifference(draft.at(key), was, is, path + segment(key));
    else if (was !== undefined) draft.remove(key);
  }
}

/** The longest run of items that are still in their old order. Only the others have moved. */
function unmoved(before: readonly ListItem<unknown>[], after: readonly ListItem<unknown>[]): Set<string> {
  type Run = { readonly id: string; readonly rank: number; readonly rest: Run | undefined };
  const ranks = new Map(before.map(({ id }, rank) => [id, rank]));
  /** For each length, the run of it that ends lowest. */
  const runs: Run[] = [];
  for (const { id } of after) {
    const rank = ranks.get(id);
    if (rank === undefined) continue;
    const longest = runs.findLastIndex((run) => run.rank < rank);
    runs[longest + 1] = { id, rank, rest: runs[longest] };
  }
  const ids = new Set<string>();
  for (let run = runs.at(-1); run; run = run.rest) ids.add(run.id);
  return ids;
}

/** An item whose id the list did not have is new, and gets an id of its own. */
function writeList(draft: ListDraft<Field>, before: readonly ListItem<unknown>[], after: unknown, path: string): void {
  const isItem = (item: unknown): boolean => isRecord(item) && typeof item.id === 'string';
  expect(path, Array.isArray(after) && after.every(isItem), 'an array of { id, value }, with any id for a new item');
  const items = after as readonly ListItem<unknown>[];
  const was = new Map(before.map(({ id, value }) => [id, value]));
  const kept = items.filter(({ id }) => was.has(id)).map(({ id }) => id);
  expect(path, new Set(kept).size === kept.length, 'each item once');
  const order = draft.value.map(({ id }) => id);
  const take = (id: string): unknown => order.includes(id) && order.splice(order.indexOf(id), 1);
  for (const id of was.keys()) {
    // An item that another device has removed needs nothing. One known only by the id that it was made with throws.
    if (!kept.includes(id) && (take(id) || !ITEM_ID.test(id))) draft.remove(id);
  }
  const staying = unmoved(before, items);
  let previous = '';
  for (const item of items) {
    let { id } = item;
    if (!staying.has(id)) {
      take(id);
      const index = order.indexOf(previous) + 1;
      if (was.has(id)) draft.move(id, index);
      else id = draft.insert(index);
      order.splice(index, 0, id);
    }
    if (!equal(was.get(id), item.value)) writeDifference(draft.at(id), was.get(id), item.value, path + segment(id));
    if (order.includes(id)) previous = id;
  }
}

/** Where each character of `before` stands in `now`, or -1 if it has gone. */
function placesIn(now: string, before: string): number[] {
  const places: number[] = [];
  let place = 0;
  for (const { from, to, insert } of [...diff(before, now), { from: before.length, to: before.length, insert: '' }]) {
    while (places.length < from) places.push(place++);
    while (places.length < to) places.push(-1);
    place += insert.length;
  }
  return places;
}

/** Edits that the row did not show yet stay, and shift the places of this one's. */
function writeText(draft: TextDraft, before: string, after: unknown, path: string): void {
  expect(path, typeof after === 'string', 'a string');
  if (before === draft.value) {
    draft.set(after);
    return;
  }
  const places = placesIn(draft.value, before);
  // From the end, so that the places still to be used stay true.
  for (const { from, to, insert } of diff(before, after).reverse()) {
    const doomed = places.slice(from, to).filter((place) => place >= 0);
    for (let last = doomed.pop(); last !== undefined; last = doomed.pop()) {
      let first = last;
      for (; doomed.at(-1) === first - 1; first--) doomed.pop();
      draft.delete(first, last - first + 1);
    }
    draft.insert((places.slice(0, from).findLast((place) => place >= 0) ?? -1) + 1, insert);
  }
}

/** The other types are written whole. */
const WRITERS: Record<string, (draft: never, before: never, after: unknown, path: string) => void> = {
  counter: writeAmount,
  bounded: writeAmount,
  set: writeSet,
  map: writeMap,
  list: writeList,
  text: writeText,
};
