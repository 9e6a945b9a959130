/**
 * A search while somebody types, and many small live queries beside release 1's. Each sample runs in a process of its
 * own, and a time is the CPU time of its main thread.
 *
 *     node test/bench/schema/queries.ts [samples]
 */

import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import * as today from '../../../sdk/index.ts';
import { importRelease1 } from '../../release-1/sources.ts';
import { Random } from '../../sim/random.ts';

const SYLLABLES = 'e mi li zo la ré an to ber ka su no vi ch ar de lö ma ti po'.split(' ');
const TYPED = ['e', 'em', 'emi', 'emi ', 'emi z', 'emi zo', 'emi z', 'emi', 'e', 'k', 'ka', 'kas'];

function cpuMs(work) {
  const start = process.threadCpuUsage();
  work();
  const { user, system } = process.threadCpuUsage(start);
  return (user + system) / 1000;
}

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
const typing = (optionsFor) => async () => {
  const { rows, ids } = await filled(today, 100_000);
  let end;
  const [first, ...further] = TYPED.map((text, n) => {
    rows.update(ids[n], { title: `emile zola ${n}` });
    let found;
    const ms = cpuMs(() => {
      end?.();
      end = rows.query(optionsFor({ $search: text })).subscribe((result) => {
        found = result;
      });
    });
    assert(found.length > 0);
    return ms;
  });
  return { first, median: median(further), slowest: Math.max(...further) };
};

/** The list has been shown, and each of its 500 rows now starts a live query as React does: get, then subscribe. */
const perRow = (release, whereFor) => async () => {
  const { rows, ids } = await filled(release === 1 ? await importRelease1() : today, 20_000);
  rows.all();
  let heard = 0;
  const start = cpuMs(() => {
    for (let n = 0; n < 500; n++) {
      const query = rows.query({ where: whereFor(n, ids) });
      assert(query.get().length > 0);
      query.subscribe(() => heard++);
    }
  });
  const writes = cpuMs(() => {
    for (let n = 0; n < 500; n++) rows.update(ids[n], { body: 'edited' });
  });
  assert.equal(heard, 1000);
  return { start, '500 writes': writes };
};

const byField = (n) => ({ parent: `p${n}` });
const byId = (n, ids) => ({ id: ids[n] });

const CASES = {
  'search, all matches': typing((title) => ({ where: { title } })),
  'search, 50 by title in a locale': typing((title) => ({
    where: { title, done: false },
    orderBy: { title: 'asc' },
    locale: 'en',
    limit: 50,
  })),
  'search, two fields': typing((text) => ({ where: { $or: [{ title: text }, { body: text }] }, limit: 50 })),
  'rows by a field, release 1': perRow(1, byField),
  'rows by a field': perRow(2, byField),
  'rows by id, release 1': perRow(1, byId),
  'rows by id': perRow(2, byId),
};

function median(values) {
  return values.toSorted((a, b) => a - b)[values.length >> 1];
}

const [, script, argument = '3'] = process.argv;
if (CASES[argument]) process.stdout.write(JSON.stringify(await CASES[argument]()), () => process.exit(0));
else {
  for (const name of Object.keys(CASES)) {
    const samples = Array.from({ length: +argument }, () =>
      JSON.parse(execFileSync(process.execPath, ['--expose-gc', script, name])),
    );
    const figures = Object.keys(samples[0]).map((key) => `${key} ${median(samples.map((s) => s[key])).toFixed(1)} ms`);
    console.log(`${name}: ${figures.join(', ')}`);
  }
}
