/** The commands on keys and hashes. */

import { inTurn } from '../../core/in-turn.ts';
import { type Keyspace, MAX_PAGE_KEYS } from './keyspace.ts';
import { OK, RedisError, type Reply } from './resp.ts';
import { fromWord, globOf, integerOf, keyword, nameOf, pairsOf, syntaxError, toWord } from './words.ts';

export interface RedisCommand<Target> {
  /** How many words follow the name. */
  readonly least: number;
  readonly most?: number;
  /** The words past `least` come in twos. */
  readonly isPaired?: true;
  readonly writes?: true;
  run(target: Target, ...words: Buffer[]): Reply | undefined | Promise<Reply | undefined>;
}

const DEFAULT_SCAN_KEYS = 100;
const EXPIRY = ['EX', 'PX', 'EXAT', 'PXAT'];

const tally = (found: readonly unknown[]): number => found.filter(Boolean).length;
const orNil = (value: unknown): Reply => (value === undefined || value === null ? null : toWord(value));

async function get(keys: Keyspace, key: Buffer): Promise<Reply> {
  const field = keys.valueField;
  return orNil((await keys.get(nameOf(key)))?.[field]);
}

async function set(keys: Keyspace, key: Buffer, value: Buffer, options: readonly string[]): Promise<boolean> {
  if (options.some((option) => EXPIRY.includes(option))) throw new RedisError('ERR keys do not expire in Ringsync');
  const [condition, ...rest] = new Set(options.filter((option) => option !== 'KEEPTTL'));
  if (rest.length > 0 || ![undefined, 'NX', 'XX'].includes(condition)) throw syntaxError();
  const when = condition === undefined ? undefined : condition === 'NX' ? 'absent' : 'present';
  return (await keys.fields({ id: nameOf(key), when, set: [[keys.valueField, fromWord(value)]] })).isApplied;
}

async function add(keys: Keyspace, key: Buffer, field: string, amount: number): Promise<Reply> {
  const { document } = await keys.fields({ id: nameOf(key), add: [field, amount] });
  return Number(document?.[field]);
}

/** The fields that have been written. The others do not exist for Redis, though they read as defaults in an app. */
async function hash(keys: Keyspace, key: Buffer): Promise<Map<string, string | Uint8Array>> {
  const { written, document } = await keys.fields({ id: nameOf(key) });
  return new Map(written.map((name) => [name, toWord(document?.[name])]));
}

async function setFields(keys: Keyspace, key: Buffer, words: readonly Buffer[]): Promise<number> {
  const pairs = [...new Map(pairsOf(words))];
  const { written } = await keys.fields({ id: nameOf(key), set: pairs });
  return tally(pairs.map(([name]) => !written.includes(name)));
}

async function scan(keys: Keyspace, cursor: Buffer, ...options: Buffer[]): Promise<Reply> {
  let count = DEFAULT_SCAN_KEYS;
  let matches = globOf('*');
  for (let at = 0; at < options.length; at += 2) {
    const [name, value] = [keyword(options[at]), options[at + 1]];
    if (name === 'MATCH' && value) matches = globOf(nameOf(value));
    else if (name === 'COUNT' && value && integerOf(value) > 0) count = integerOf(value);
    else throw syntaxError();
  }
  const page = await keys.scan(cursor.toString('latin1'), count);
  return [page.cursor, page.ids.filter(matches)];
}

async function allKeys(keys: Keyspace, matches: (id: string) => boolean): Promise<string[]> {
  const found: string[] = [];
  let cursor = '0';
  do {
    const page = await keys.scan(cursor, MAX_PAGE_KEYS);
    found.push(...page.ids.filter(matches));
    ({ cursor } = page);
  } while (cursor !== '0');
  return found;
}

type Data = RedisCommand<Keyspace>;

const reading = (least: number, run: Data['run'], most = least): Data => ({ least, most, run });
const writing = (least: number, run: Data['run'], most = least): Data => ({ least, most, run, writes: true });

const del = writing(
  1,
  async (keys, ...names) => tally(await inTurn([...new Set(names.map(nameOf))], (id) => keys.delete(id))),
  Infinity,
);

export const DATA_COMMANDS: Readonly<Record<string, Data>> = {
  GET: reading(1, get),
  MGET: reading(1, (keys, ...names) => inTurn(names, (key) => get(keys, key)), Infinity),
  SET: writing(
    2,
    async (keys, key, value, ...options) => ((await set(keys, key, value, options.map(keyword))) ? OK : null),
    Infinity,
  ),
  SETNX: writing(2, async (keys, key, value) => Number(await set(keys, key, value, ['NX']))),
  DEL: del,
  UNLINK: del,
  EXISTS: reading(1, async (keys, ...names) => tally(await inTurn(names.map(nameOf), (id) => keys.get(id))), Infinity),
  SCAN: reading(1, scan, Infinity),
  KEYS: reading(1, (keys, pattern) => allKeys(keys, globOf(nameOf(pattern)))),
  INCR: writing(1, (keys, key) => add(keys, key, keys.valueField, 1)),
  DECR: writing(1, (keys, key) => add(keys, key, keys.valueField, -1)),
  INCRBY: writing(2, (keys, key, amount) => add(keys, key, keys.valueField, integerOf(amount))),
  DECRBY: writing(2, (keys, key, amount) => add(keys, key, keys.valueField, -integerOf(amount))),
  HGET: reading(2, async (keys, key, field) => (await hash(keys, key)).get(nameOf(field)) ?? null),
  HMGET: reading(
    2,
    async (keys, key, ...fields) => {
      const values = await hash(keys, key);
      return fields.map((field) => values.get(nameOf(field)) ?? null);
    },
    Infinity,
  ),
  HGETALL: reading(1, async (keys, key) => ({ map: [...(await hash(keys, key))] })),
  HKEYS: reading(1, async (keys, key) => [...(await hash(keys, key)).keys()]),
  HVALS: reading(1, async (keys, key) => [...(await hash(keys, key)).values()]),
  HLEN: reading(1, async (keys, key) => (await hash(keys, key)).size),
  HEXISTS: reading(2, async (keys, key, field) => Number((await hash(keys, key)).has(nameOf(field)))),
  HSET: { ...writing(3, (keys, key, ...words) => setFields(keys, key, words), Infinity), isPaired: true },
  HMSET: {
    ...writing(3, (keys, key, ...words) => setFields(keys, key, words).then(() => OK), Infinity),
    isPaired: true,
  },
  HSETNX: writing(3, async (keys, key, ...words) =>
    Number((await keys.fields({ id: nameOf(key), when: 'unwritten', set: pairsOf(words) })).isApplied),
  ),
  HDEL: writing(
    2,
    async (keys, key, ...fields) => {
      const clear = fields.map(nameOf);
      const { written } = await keys.fields({ id: nameOf(key), clear });
      return tally(written.map((name) => clear.includes(name)));
    },
    Infinity,
  ),
  HINCRBY: writing(3, (keys, key, field, amount) => add(keys, key, nameOf(field), integerOf(amount))),
};
