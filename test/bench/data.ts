/** The data set, the updates, and the check that every system's result has to pass. */

export const idOf = (i) => `id${i}`;

export function task(i) {
  return { title: `Task number ${i}`, done: i % 2 === 0, prio: i % 5, owner: `user${i % 50}`, note: `n${i}` };
}

/** Update `i` sets `prio` of this document to `i`. */
export const targetOf = (i, size) => (i * 7919) % size;

export function fill(client, size, perBatch = 1) {
  for (let start = 0; start < size; start += perBatch) {
    const putSome = () => {
      for (let i = start; i < Math.min(start + perBatch, size); i++) client.put(idOf(i), task(i));
    };
    if (perBatch === 1) putSome();
    else client.batch(putSome);
  }
}

export function update(client, size, from, to) {
  for (let i = from; i < to; i++) client.setPrio(idOf(targetOf(i, size)), i);
}

/** `entries` are `[id, document]` pairs. Throws unless they are the data set after the first `updates` updates. */
export function verify(entries, size, updates = 0) {
  const expected = Array.from({ length: size }, (_, i) => task(i));
  for (let i = 0; i < updates; i++) expected[targetOf(i, size)].prio = i;
  if (new Set(entries.map(([id]) => id)).size !== size) throw new Error(`${entries.length} documents, not ${size}`);
  for (const [id, doc] of entries) {
    for (const [field, value] of Object.entries(expected[Number(id.slice(2))])) {
      if (doc[field] !== value) throw new Error(`${id}.${field} is ${doc[field]}, not ${value}`);
    }
  }
}

export async function timed(work) {
  const start = performance.now();
  await work();
  return performance.now() - start;
}

export function median(values) {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(values.length - 1) >> 1] + sorted[values.length >> 1]) / 2;
}

export function quantile(values, share) {
  return values.toSorted((a, b) => a - b)[Math.min(Math.floor(values.length * share), values.length - 1)];
}
