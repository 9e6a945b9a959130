/** One collection as Redis's keys. Each call ends only when a vnode has answered it. */

import { randomInt } from 'node:crypto';
import { fromJson, toJson } from '../../../sdk/schema/json.ts';
import type { FieldsAnswer, FieldsRequest } from '../../core/backend-writes.ts';
import { type Call, type Client, segment } from '../client.ts';
import { Failure } from '../failure.ts';
import { RedisError } from './resp.ts';

const MAX_CURSORS = 10_000;
export const MAX_PAGE_KEYS = 1000;

export class Keyspace {
  readonly #client: Client;
  readonly #collection: string;
  readonly #fields: readonly string[];
  /** Clients take a cursor for a number, and the server's are text. */
  readonly #cursors = new Map<string, string>();

  constructor(client: Client, collection: string, fields: readonly string[]) {
    this.#client = client;
    this.#collection = collection;
    this.#fields = fields;
  }

  /** The field that is a key's string or counter. */
  get valueField(): string {
    if (this.#fields.includes('value')) return 'value';
    throw new RedisError(`WRONGTYPE "${this.#collection}" has no field "value". Use the hash commands on its fields.`);
  }

  async get(id: string): Promise<Record<string, unknown> | undefined> {
    const text = await this.#document(id, {});
    return text === undefined ? undefined : (fromJson(this.#client.parse(text)) as Record<string, unknown>);
  }

  /** Says whether there was such a key. */
  async delete(id: string): Promise<boolean> {
    return (await this.#document(id, { method: 'DELETE' })) !== undefined;
  }

  async fields(request: FieldsRequest): Promise<FieldsAnswer> {
    const call = { method: 'POST', json: toJson(request) };
    return fromJson(await this.#client.json(`/admin/redis/${segment(this.#collection)}`, call)) as FieldsAnswer;
  }

  /** A scan begins and ends with the cursor "0". */
  async scan(cursor: string, count: number): Promise<{ ids: string[]; cursor: string }> {
    if (cursor !== '0' && !this.#cursors.has(cursor)) throw new RedisError('ERR invalid cursor');
    const page = await this.#client.json<{ documents: { id: string }[]; cursor: string | null }>(
      `/docs/${segment(this.#collection)}`,
      { query: { cursor: this.#cursors.get(cursor), limit: Math.min(count, MAX_PAGE_KEYS) } },
    );
    const ids = page.documents.map(({ id }) => id);
    if (page.cursor === null) return { ids, cursor: '0' };
    // At random, so that one from before a restart is refused and not taken for another.
    const next = String(randomInt(1, 2 ** 48));
    if (this.#cursors.size === MAX_CURSORS) this.#cursors.delete(this.#cursors.keys().next().value as string);
    this.#cursors.set(next, page.cursor);
    return { ids, cursor: next };
  }

  async #document(id: string, call: Call): Promise<string | undefined> {
    try {
      return await (
        await this.#client.request(`/docs/${segment(this.#collection)}`, { ...call, query: { id } })
      ).text();
    } catch (error) {
      if (error instanceof Failure && error.code === 'not_found') return undefined;
      throw error;
    }
  }
}
