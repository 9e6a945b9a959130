/** Rewrites the chart, and what stands between `<!-- results: name -->` and `<!-- end -->` in docs/benchmarks.md. */

import { execFileSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { bill } from './bill.ts';
import { chart, losses, rowsOf, sectionOf, sections } from './report.ts';

const CHARTED =
  /^(Create in memory, b|Ten updates|Create and save.*batched|Reload.*batched|A write to half|One write reaches a second client$|One update on|First download after the|Heap for|Client bundle.*Vite|100,000 saved, Chromium: first|Fan-out)/;

function origin(benchmarks, results) {
  const groups = Map.groupBy(benchmarks, ({ id }) => {
    const { date, commit, machine } = results.settingOf(id);
    return `on ${date} at commit ${commit}, on ${machine}`;
  });
  const [[main], ...others] = [...groups].sort(([, a], [, b]) => b.length - a.length);
  const again = others.map(([where, some]) => `Measured ${where}: ${some.map(({ id }) => `\`${id}\``).join(', ')}.`);
  return [`The figures were measured ${main}.`, ...again].join('\n');
}

const ROOT = join(import.meta.dirname, '../..');
const PAGE = 'docs/benchmarks.md';

/** As `npm run lint` wants it. */
function formatted(input) {
  const args = [join(ROOT, 'node_modules/@biomejs/biome/bin/biome'), 'format', `--stdin-file-path=${PAGE}`];
  return execFileSync(process.execPath, args, { input, cwd: ROOT });
}

export function writePage(benchmarks, results) {
  const missing = benchmarks.filter(({ id }) => results.rounds(id) === 0);
  const parts = sections(benchmarks, results);
  // A table that lacks rows must not replace one that has them.
  for (const benchmark of missing) delete parts[sectionOf(benchmark)];
  if (missing.length > 0) {
    console.error(`Parts of the page stay as they are, for lack of: ${missing.map(({ id }) => id).join(', ')}.`);
  } else {
    const rows = rowsOf(benchmarks, results);
    Object.assign(parts, { origin: origin(benchmarks, results), losses: losses(rows), bill: bill(results) });
    writeFileSync(join(results.pageFolder, 'benchmarks.svg'), chart(rows.filter(({ title }) => CHARTED.test(title))));
  }
  let page = readFileSync(join(ROOT, PAGE), 'utf8');
  for (const [name, text] of Object.entries(parts)) {
    const place = new RegExp(`(<!-- results: ${name} -->\n)[^]*?(<!-- end -->)`);
    if (!place.test(page)) {
      console.error(`${PAGE} has no <!-- results: ${name} -->, so that table is left out.`);
      process.exitCode = 1;
    }
    page = page.replace(place, (_, start, end) => (text ? `${start}${text}\n${end}` : start + end));
  }
  writeFileSync(join(results.pageFolder, 'benchmarks.md'), formatted(page));
  console.error(`Wrote ${join(results.pageFolder, 'benchmarks.md')}.`);
}
