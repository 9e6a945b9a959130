/** Results as Markdown tables and as a chart. */

import { SYSTEMS } from './rows.ts';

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
  '': [],
};

function amount(value, unit) {
  const [factor, name] = STEPS[unit].find(([step]) => value >= step) ?? [1, unit];
  return `${Number((value / factor).toPrecision(3))} ${name}`.trim();
}

export function cell(result, unit) {
  if (!result) return '';
  if (result.failure) return result.failure;
  const spread = Math.round((50 * (result.max - result.min)) / result.median);
  return amount(result.median, unit) + (result.samples > 1 ? ` ±${spread}%` : '');
}

function table(rows, systems) {
  const line = (cells) => `| ${cells.join(' | ')} |`;
  const verdict = ({ target, met }) =>
    target ? `${target.text}${met === undefined ? '' : met ? ': met' : ': **missed**'}` : '';
  return [
    line(['Work', ...systems.map((name) => LABELS[name]), 'Target']),
    line(Array(systems.length + 2).fill('---')),
    ...rows.map((row) => line([row.title, ...systems.map((name) => cell(row.results[name], row.unit)), verdict(row)])),
  ].join('\n');
}

const isCompared = (row) => Object.keys(row.results).some((name) => name !== 'ringsync');

export function tables(rows) {
  const parts = [
    [rows.filter(isCompared), SYSTEMS],
    [rows.filter((row) => !isCompared(row)), ['ringsync']],
  ];
  return parts
    .filter(([some]) => some.length > 0)
    .map(([some, systems]) => table(some, systems))
    .join('\n\n');
}

/** One panel for each row. A bar is cut off at four times the second best, so that the short ones can be told apart. */
export function chart(rows) {
  const [WIDTH, HEIGHT, BAR, COLUMNS] = [400, 132, 220, 2];
  const panels = rows.map((row, index) => {
    const bars = SYSTEMS.filter((name) => name !== 'floor' && row.results[name]?.median !== undefined);
    const values = bars.map((name) => row.results[name].median);
    const full = Math.min(Math.max(...values), 4 * values.toSorted((a, b) => a - b)[1]);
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
<text x="16" y="24" fill="#6b7280">10,000 documents. Shorter is better; ⋯ marks a bar that is cut off.</text>
${panels.join('\n')}
</svg>\n`;
}
