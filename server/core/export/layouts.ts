/**
 * Where the records are in a JSON file: one after another, in an array, under their ids, or in any of these inside a
 * wrapper. A look at the file's start decides, and the rest is streamed.
 */

import { failAtLine } from './decode.ts';
import { parseJson, shown } from './json.ts';
import { folded, type ReadOptions } from './options.ts';
import { type Cursor, Extent, type RecordText, skipBlanks } from './split.ts';

export interface Found extends RecordText {
  /** In an object of records. */
  readonly key?: string;
  /** In an array. */
  readonly index?: number;
  /** Its array has gaps, as Firebase writes an object whose keys are numbers. */
  readonly hasGaps?: boolean;
  /** The key that its array or object is under. */
  readonly wrapper?: string;
}

interface Member {
  readonly key: string;
  /** The start of the value, as far as it has been seen. */
  readonly text: string;
}

/** More than a document holds. */
const AHEAD_CHARS = 2 * 1024 * 1024;
const MAX_MEMBERS = 1000;
const MAX_WRAPPERS = 4;
const USUAL_WRAPPER = /^(rows|docs|documents|data|items|records|results?|value)$/i;
const KEY = /\s*,?\s*("[^"\\\n]*(?:\\.[^"\\\n]*){0,1000}")\s*:\s*/y;

/** The first members of the object that `head` starts with. */
function membersOf(head: string): Member[] {
  const members: Member[] = [];
  for (let at = 1; at > 0 && members.length < MAX_MEMBERS; ) {
    KEY.lastIndex = at;
    const key = KEY.exec(head)?.[1];
    if (!key) break;
    const start = KEY.lastIndex;
    at = new Extent().endIn(head, start);
    members.push({ key: key.slice(1, -1), text: head.slice(start, at < 0 ? undefined : at) });
  }
  return members;
}

/** Whether the array that `head` starts with has `null` among its first items. */
function hasGaps(head: string): boolean {
  for (let at = skipBlanks(head, 1); at > 0 && head[at] !== ']'; at = skipBlanks(head, at)) {
    if (head.startsWith('null', at)) return true;
    at = head[at] === ',' ? at + 1 : new Extent().endIn(head, at);
    if (at < 0) break;
  }
  return false;
}

/** Steps to each item or member of what opens here. The caller reads it. */
async function* places(cursor: Cursor, close: ']' | '}'): AsyncGenerator<number> {
  const what = close === ']' ? 'array' : 'object';
  cursor.skip(1);
  for (let index = 0; ; index++) {
    let char = await cursor.peek();
    if (char === close) return cursor.skip(1);
    if (index > 0 && char !== undefined) {
      if (char !== ',') failAtLine(cursor.line, `This is not JSON: a comma or "${close}" is missing here.`);
      cursor.skip(1);
      char = await cursor.peek();
    }
    if (char === undefined)
      failAtLine(cursor.line, `The ${what} does not end. The input is cut off, or a bracket is missing.`);
    if (char === ',' || char === close) failAtLine(cursor.line, `The ${what} has a comma too many.`);
    yield index;
  }
}

async function* keys(cursor: Cursor): AsyncGenerator<string> {
  for await (const _ of places(cursor, '}')) {
    const key = parseJson(await cursor.value());
    const hasColon = typeof key === 'string' && (await cursor.peek()) === ':';
    if (hasColon) cursor.skip(1);
    if (!hasColon || !(await cursor.peek())) {
      failAtLine(cursor.line, 'This is not JSON: a key, its colon or its value is missing. The input may be cut off.');
    }
    yield key;
  }
}

export class Layout {
  readonly #cursor: Cursor;
  readonly #collection: string;
  readonly #options: ReadOptions;

  constructor(cursor: Cursor, collection: string, options: ReadOptions) {
    this.#cursor = cursor;
    this.#collection = collection;
    this.#options = options;
  }

  async *records(): AsyncGenerator<Found> {
    const cursor = this.#cursor;
    const head = await cursor.ahead(AHEAD_CHARS);
    const plan = head[0] === '{' ? this.#planFor(head, true) : 'array';
    if (plan === 'record') return yield* oneAfterAnother(cursor);
    // Several may follow one another, as the pages of an API do.
    for (let char = await cursor.peek(); char; char = await cursor.peek()) {
      if (char !== head[0])
        failAtLine(cursor.line, `Text follows the end of the ${plan === 'array' ? 'array' : 'object'}.`);
      yield* this.#within(undefined, 0, plan);
    }
  }

  /** What the object at the start of `head` is: a record, records under their ids, or a wrapper with this key. */
  #planFor(head: string, mayBeRecord: boolean): 'record' | 'keyed' | { readonly key: string } {
    const { fields = [], collections = [], id = 'id', drop = [] } = this.#options;
    const members = membersOf(head);
    const names = new Set([...fields, ...drop, id, 'id', '_id'].map(folded));
    const isField = ({ key }: Member): boolean => names.has(folded(key));
    const isOurs = ({ key, text }: Member): boolean => folded(key) === folded(this.#collection) && /^[[{]/.test(text);
    const own = members.find((member) => isOurs(member) && !isField(member));
    if (own) return own;
    const lists = members.filter(({ text }) => /^\[\s*(\{|null|\])/.test(text));
    const others = lists.filter((member) => !isField(member));
    const usual = others.find(({ key }) => USUAL_WRAPPER.test(key));
    if (usual && !members.some(({ key }) => /^_?id$/i.test(key))) return usual;
    if (mayBeRecord && members.some(isField)) return 'record';
    const outer = members.find(
      ({ text }) => text[0] === '{' && membersOf(text).some((inner) => isOurs(inner) && !isField(inner)),
    );
    if (outer) return outer;
    // A whole database, in which this collection may come later than has been seen.
    if (members.some(({ key }) => collections.includes(key)) || others.length > 1) return { key: this.#collection };
    if (others[0] && !/^\[\s*\]/.test(others[0].text)) return others[0];
    const isKeyed = members.length > 0 && members.every(({ text }) => /^(\{|null|$)/.test(text));
    return mayBeRecord && !(isKeyed && members[0]?.text[0] === '{') ? 'record' : 'keyed';
  }

  async *#within(
    wrapper: string | undefined,
    depth: number,
    plan: 'array' | 'keyed' | { readonly key: string },
  ): AsyncGenerator<Found> {
    const cursor = this.#cursor;
    if (plan === 'array') return yield* this.#items(wrapper, depth);
    const passed: string[] = [];
    let isFound = plan === 'keyed';
    for await (const key of keys(cursor)) {
      const char = await cursor.peek();
      if (plan === 'keyed') yield { ...(await cursor.value()), key, wrapper };
      else if (folded(key) === folded(plan.key) && (char === '[' || char === '{') && depth < MAX_WRAPPERS) {
        isFound = true;
        const inner = char === '[' ? 'array' : this.#planFor(await cursor.ahead(AHEAD_CHARS), false);
        yield* this.#within(key, depth + 1, inner === 'record' ? 'keyed' : inner);
      } else {
        if (passed.length < 20) passed.push(shown(key));
        // A count or a date beside the records is no loss, but a field may mean that this is one record.
        if (char === '[' || char === '{' || this.#options.fields?.includes(key)) {
          this.#options.warn?.(
            cursor.line,
            `${shown(key)} was left out: the records are those under ${shown(plan.key)}.`,
          );
        }
        await cursor.value(false);
      }
    }
    if (isFound) return;
    const [name, has] = [shown(this.#collection), passed.join(', ')];
    failAtLine(
      cursor.line,
      `The input has no records under ${name}, only ${has}. Rename the key that has them to ${name}.`,
    );
  }

  async *#items(wrapper: string | undefined, depth: number): AsyncGenerator<Found> {
    const cursor = this.#cursor;
    const head = await cursor.ahead(AHEAD_CHARS);
    // `wrangler d1 execute --json` puts an array around its wrapper.
    const isD1 =
      depth === 0 &&
      /^\[\s*\{\s*"results"\s*:\s*\[/.test(head) &&
      !this.#options.fields?.some((name) => folded(name) === 'results');
    const gaps = hasGaps(head);
    for await (const index of places(cursor, ']')) {
      if (isD1 && (await cursor.peek()) === '{') yield* this.#within(undefined, 1, { key: 'results' });
      else yield { ...(await cursor.value()), index, hasGaps: gaps, wrapper };
    }
  }
}

/** JSON Lines, and what differs from it only in white space or by commas between the records. */
export async function* oneAfterAnother(cursor: Cursor): AsyncGenerator<Found> {
  for (let char = await cursor.peek(); char; char = await cursor.peek()) {
    if (char === ',') cursor.skip(1);
    else yield await cursor.value();
  }
}

/** The lines of an export, which `jq` may have indented or put in an array. */
export async function* exportRecords(cursor: Cursor): AsyncGenerator<RecordText> {
  if ((await cursor.peek()) !== '[') return yield* oneAfterAnother(cursor);
  for await (const _ of places(cursor, ']')) yield await cursor.value();
  if (await cursor.peek()) failAtLine(cursor.line, 'Text follows the end of the array.');
}
