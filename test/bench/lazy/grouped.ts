/** The data set in groups of 100, for Node and for a page. The groups take turns, so no group was written together. */

import { task, timed } from '../data.ts';

const GROUP_SIZE = 100;
const idOf = (i, size) => `board${i % (size / GROUP_SIZE)}/id${i}`;

export function fill(client, size) {
  for (let start = 0; start < size; start += GROUP_SIZE) {
    client.batch(() => {
      for (let i = start; i < start + GROUP_SIZE; i++) client.put(idOf(i, size), task(i));
    });
  }
  return client.saved();
}

function verify(entries, count) {
  if (new Set(entries.map(([id]) => id)).size !== count) throw new Error(`${entries.length} documents, not ${count}`);
  for (const [id, doc] of entries) {
    for (const [field, value] of Object.entries(task(Number(id.split('/id')[1])))) {
      if (doc[field] !== value) throw new Error(`${id}.${field} is ${doc[field]}, not ${value}`);
    }
  }
}

/** Times opening and reading all, or one group. The peers have no groups, and are given its ids. */
export async function read(open, size, everything) {
  const groups = size / GROUP_SIZE;
  const group = Math.floor(groups / 3);
  const ids = Array.from({ length: GROUP_SIZE }, (_, i) => idOf(i * groups + group, size));
  let client;
  let entries;
  const ms = await timed(async () => {
    client = await open();
    entries = everything ? client.entries() : client.group(`board${group}`, ids);
  });
  verify(entries, everything ? size : GROUP_SIZE);
  return { ms, client };
}
