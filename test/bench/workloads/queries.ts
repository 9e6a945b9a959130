/** A search while somebody types, and many small live queries. A time is the CPU time of the main thread. */

import assert from 'node:assert/strict';
import * as today from '../../../dist/sdk/index.js';
import { importRelease1 } from '../../release-1/sources.ts';
import { Random } from '../../sim/random.ts';
import { cpuMs } from '../cpu.ts';
import { median } from '../data.ts';

const SYLLABLES = 'e mi li zo la ré an to ber ka su no vi ch ar de lö ma ti po'.split(' ');
const TYPED = ['e', 'em', 'emi', 'emi ', 'emi z', 'emi zo', 'emi z', 'emi', 'e', 'k', 'ka', 'kas'];

const SEARCHES = {
  all: (title) => ({ where: { title } }),
  ordered: (title) => ({ where: { title, done: false }, orderBy: { title: 'asc' }, locale: 'en', limit: 50 }),
  either: (text) => ({ where: { $or: [{ title: text }, { body: text }] }, limit: 50 }),
};

const threadMs = (work) => cpuMs(work, process.threadCpuUsage);

/** Under random ids, so that neither the order of arrival nor that of ids helps a sort. */
async function filled({ openDb, memoryStorage, collection, t }, count) {
  const random = new Random(1);
  const words = (length, make) => Array.from({ length }, make);
  const word = () => words(random.int(2, 4), () => random.pick(SYLLABLES)).join('');
  const fields = { title: t.value(''), body: t.value(''), parent: t.value(''), done: t.flag() };
  const db = await openDb({ schema: { rows: collection(fields) }, space: 'bench', storage: memoryStorage() });
  const rows = db.collection('rows');
  const ids = words(count, () => random.token(12));
  let last;
  for (const [n, id] of ids.entries()) {
    const title = words(random.int(3, 6), word).join(' ');
    last = rows.put(id, { title, body: word(), parent: `p${n % 500}`, done: n % 4 === 0 });
  }
  await last.saved;
  // What filling has left behind is no cost of a query.
  globalThis.gc();
  return { rows, ids };
}

/** Each keystroke ends the live query before it and starts the next, as `useQuery` does, after an edit. */
export async function typing({ size, search }) {
  const { rows, ids } = await filled(today, size);
  const times = [];
  let end;
  for (const [n, text] of TYPED.entries()) {
    await rows.update(ids[n], { title: `emile zola ${n}` }).saved;
    let found;
    const keystroke = () => {
      end?.();
      end = rows.query(SEARCHES[search]({ $search: text })).subscribe((result) => {
        found = result;
      });
    };
    times.push(await threadMs(keystroke));
    assert(found.length > 0);
  }
  const [first, ...further] = times;
  return { first, median: median(further), slowest: Math.max(...further) };
}

/** The list has been shown, and each of its 500 rows now starts a live query as React does: get, then subscribe. */
export async function perRow({ size, by, isOld }) {
  const { rows, ids } = await filled(isOld ? await importRelease1() : today, size);
  rows.all();
  let heard = 0;
  const start = await threadMs(() => {
    for (let n = 0; n < 500; n++) {
      const query = rows.query({ where: by === 'id' ? { id: ids[n] } : { parent: `p${n}` } });
      assert(query.get().length > 0);
      query.subscribe(() => heard++);
    }
  });
  for (let n = 0; n < 500; n++) rows.update(ids[n], { body: 'edited' });
  assert.equal(heard, 1000);
  return start;
}
