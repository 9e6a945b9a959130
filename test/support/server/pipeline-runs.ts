/** Cards to report on, and the caller's side of a run. */

import { memoryStorage, openDb } from '../../../sdk/index.ts';
import { schema } from '../schemas/board.ts';

export function makeCards(count, tags = 50) {
  return Array.from({ length: count }, (_, n) => ({
    id: `c${n}`,
    title: `title${n % 17}`,
    done: n % 4 === 0,
    votes: n % 11,
    tags: [...new Set([`tag${n % tags}`, `tag${(n * 7 + 3) % tags}`])],
  }));
}

export function votesByTag(cards) {
  const sums = new Map();
  for (const { tags, votes } of cards) for (const tag of tags) sums.set(tag, (sums.get(tag) ?? 0) + votes);
  return [...sums];
}

/** Results come in no order. Unlike a `Map`, this keeps a result that came twice. */
export const sorted = (results) => results.map((result) => JSON.stringify(result)).sort();

/** Writes the cards as a client does. */
export async function storeCards(url, space, cards) {
  for (let start = 0; start < cards.length; start += 5000) {
    const db = await openDb({ schema, url, space, storage: memoryStorage(), follow: [] });
    for (const card of cards.slice(start, start + 5000)) db.collection('cards').put(card.id, card);
    await db.synced();
    await db.close();
  }
}

export function parseRun(text) {
  const lines = text
    .trimEnd()
    .split('\n')
    .map((line) => JSON.parse(line));
  const all = (name) => lines.filter((line) => name in line).map((line) => line[name]);
  return { lines, results: all('result'), logs: all('log'), ...lines.at(-1) };
}

/** For a server started on pipeline-worker.ts. */
export function pipelinesOf(server, space) {
  const post = (name, body, init) =>
    server.request(space, `/admin/pipelines/${name}`, { method: 'POST', body: JSON.stringify(body), ...init });
  return {
    space,
    post,
    run: async (name, body) => parseRun(await (await post(name, body)).text()),
    /** Reads nothing until `finish` is called. */
    async start(name, body) {
      const caller = new AbortController();
      const response = await post(name, body, { signal: caller.signal });
      const id = response.headers.get('Ringsync-Run');
      return { id, response, hangUp: () => caller.abort(), finish: async () => parseRun(await response.text()) };
    },
    active: async () => (await (await server.request(space, '/admin/pipelines')).json()).runs,
    cancel: (id) => server.request(space, `/admin/pipelines/runs/${id}`, { method: 'DELETE' }),
    probe: async (settings = {}) =>
      (await fetch(`${server.url}/probe/${space}`, { method: 'POST', body: JSON.stringify(settings) })).json(),
    /** The vnodes that have anything of the run in memory. */
    holders: async (id) => (await fetch(`${server.url}/holders/${space}?run=${id}`)).json(),
  };
}
