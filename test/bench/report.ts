/** Results as Markdown tables and as a chart. */

import { median } from './data.ts';
import { PEERS, SYSTEMS } from './rows.ts';

const LABELS = {
  ringsync: 'Ringsync',
  yjs: 'Yjs',
  tinybase: 'TinyBase',
  loro: 'Loro',
  automerge: 'Automerge',
  floor: 'Floor',
};
const STEPS = {
  ms: [[1000, 's']],
  B: [
    [1e6, 'MB'],
    [1000, 'KB'],
  ],
};

function amount(value, unit) {
  const [factor, name] = STEPS[unit]?.find(([step]) => value >= step) ?? [1, unit];
  return `${Number((value / factor).toPrecision(3))} ${name}`.trim();
}

export function cell(result, unit) {
  if (!result) return '';
  if (result.failure) return result.failure;
  const spread = Math.round((50 * (result.max - result.min)) / result.median);
  return amount(result.median, unit) + (result.samples > 1 && result.median > 0 ? ` ±${spread}%` : '');
}

function summarize(samples, pick) {
  const values = samples.map(({ value }) => (pick ? value?.[pick] : value));
  return (
    samples.find(({ failure }) => failure) ?? {
      median: median(values),
      min: Math.min(...values),
      max: Math.max(...values),
      samples: values.length,
    }
  );
}

export const sectionOf = ({ section }) => section ?? 'main';

/** A row for each figure of the benchmarks that have samples. */
export function rowsOf(benchmarks, saved) {
  const earlier = new Map();
  return benchmarks.flatMap((benchmark) => {
    const taken = Object.entries(saved.of(benchmark.id));
    return (taken.length > 0 ? benchmark.figures : []).map(({ title, unit, target, pick, without }) => {
      const shown = taken.filter(([name]) => name !== without);
      const results = Object.fromEntries(shown.map(([name, samples]) => [name, summarize(samples, pick)]));
      const medians = Object.fromEntries(Object.entries(results).map(([name, result]) => [name, result.median]));
      const limit = target?.limit(medians, earlier);
      const met = Number.isFinite(limit) && results.ringsync ? medians.ringsync <= limit : undefined;
      earlier.set(title, medians);
      return { section: sectionOf(benchmark), title, unit, target, results, limit, met };
    });
  });
}

export const markdown = (head, rows) =>
  [head, head.map(() => '---'), ...rows].map((cells) => `| ${cells.join(' | ')} |`).join('\n');

const verdict = ({ target, met }) =>
  target ? `${target.text}${met === undefined ? '' : met ? ': met' : ': **missed**'}` : '';

/** With only the columns that some row fills. */
function table(rows) {
  const hasRepeats = rows.some(({ results }) => results.ringsync?.samples > 1);
  const columns = [
    ['Work', (row) => row.title],
    ...SYSTEMS.map((name) => [LABELS[name], (row) => cell(row.results[name], row.unit)]),
    ['Samples', (row) => (hasRepeats ? row.results.ringsync?.samples : '')],
    ['Target', verdict],
  ].filter(([, text]) => rows.some(text));
  return markdown(
    columns.map(([name]) => name),
    rows.map((row) => columns.map(([, text]) => text(row))),
  );
}

/** The tables, by their place on the page. */
export function sections(benchmarks, saved) {
  const bySection = Map.groupBy(rowsOf(benchmarks, saved), ({ section }) => section);
  const tables = Object.fromEntries([...bySection].map(([section, rows]) => [section, table(rows)]));
  for (const { id, section, columns } of benchmarks.filter(({ columns }) => columns)) {
    const [sample] = saved.of(id).ringsync ?? [];
    const text = (value) => (typeof value === 'number' ? Math.round(value).toLocaleString('en-US') : value);
    if (sample)
      tables[section] =
        sample.failure ??
        markdown(
          columns,
          sample.value.map((row) => row.map(text)),
        );
  }
  return tables;
}

/** The rows in which a peer is ahead, or a target is missed. */
export function losses(rows) {
  const lines = rows.flatMap(({ title, unit, results, limit, met }) => {
    const own = results.ringsync?.median;
    const [best] = PEERS.filter((name) => results[name]?.median < own).sort(
      (a, b) => results[a].median - results[b].median,
    );
    const ahead = best ? `${LABELS[best]}, ${amount(results[best].median, unit)}` : '';
    const missed = met === false ? amount(limit, unit) : '';
    return ahead || missed ? [[title, results.ringsync.failure ?? amount(own, unit), ahead, missed]] : [];
  });
  return markdown(['Work', 'Ringsync', 'The best peer, if ahead', 'The target, if missed'], lines);
}

/** One panel for each row. A bar is cut off at four times the second best, so that the short ones can be told apart. */
export function chart(rows) {
  const [WIDTH, HEIGHT, BAR, COLUMNS] = [440, 132, 260, 2];
  const panels = rows.map((row, index) => {
    const bars = SYSTEMS.filter((name) => name !== 'floor' && row.results[name]?.median !== undefined);
    const values = bars.map((name) => row.results[name].median);
    const full = Math.min(Math.max(...values), 4 * (values.toSorted((a, b) => a - b)[1] ?? Infinity));
    const lines = bars.map((name, line) => {
      const width = Math.max((BAR * Math.min(values[line], full)) / full, 1);
      const y = 26 + line * 18;
      const label = `${values[line] > full ? '⋯ ' : ''}${amount(values[line], row.unit)}`;
      return `<text x="72" y="${y + 11}" text-anchor="end">${LABELS[name]}</text>
<rect x="80" y="${y}" width="${width.toFixed(1)}" height="13" rx="2" fill="${name === 'ringsync' ? '#2563eb' : '#a8b1bd'}"/>
<text x="${(86 + width).toFixed(1)}" y="${y + 11}">${label}</text>`;
    });
    const [x, y] = [16 + (index % COLUMNS) * WIDTH, 40 + Math.floor(index / COLUMNS) * HEIGHT];
    return `<g transform="translate(${x} ${y})"><text y="14" font-weight="600">${row.title}</text>\n${lines.join('\n')}</g>`;
  });
  const size = `width="${COLUMNS * WIDTH + 16}" height="${Math.ceil(rows.length / COLUMNS) * HEIGHT + 40}"`;
  return `<svg xmlns="http://www.w3.org/2000/svg" ${size} font-family="system-ui, sans-serif" font-size="12" fill="#1f2937">
<title>Ringsync and its peers</title><rect ${size} fill="#fff"/>
<text x="16" y="24" fill="#6b7280">10,000 documents, unless stated. Shorter is better; ⋯ marks a bar that is cut off.</text>
${panels.join('\n')}
</svg>\n`;
}
