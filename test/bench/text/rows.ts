/** The text benchmarks: for each trace in a folder, or without one for a seeded trace. */

import { isConcurrent, readTrace, traceNames } from '../../unit/text/traces.ts';

const of = (ratio, name) => ({ text: `≤ ${ratio} × ${name}`, limit: (medians) => ratio * medians[name] });
const REPLAY = { text: '≤ 0.6 × yjs, ≤ loro', limit: ({ yjs, loro }) => Math.min(0.6 * yjs, loro) };

function benchmarksOf(folder, trace) {
  const runs = (workload, options = {}, names = ['ringsync', 'yjs', 'loro']) =>
    Object.fromEntries(names.map((name) => [name, { workload: `text.${workload}`, folder, trace, ...options }]));
  const figure = (title, unit, target?, pick?) => ({ title: `Text, ${trace}: ${title}`, unit, target, pick });
  if (folder && isConcurrent(readTrace(folder, trace))) {
    return [{ id: `text-${trace}-replay`, runs: runs('replay'), figures: [figure('replay, a replica each', 'ms')] }];
  }
  return [
    { id: `text-${trace}-replay`, runs: runs('replay'), figures: [figure('replay', 'ms', REPLAY)] },
    {
      id: `text-${trace}-database`,
      runs: { ...runs('replay', { via: 'database' }, ['ringsync']), ...runs('replay', {}, ['yjs']) },
      figures: [figure('replay through openDb', 'ms', of(1, 'yjs'))],
    },
    {
      id: `text-${trace}-exchange`,
      runs: runs('exchange'),
      figures: [
        figure('apply remote edits', 'ms', of(0.9, 'yjs'), 'apply'),
        figure('one update', 'B', of(0.7, 'loro'), 'updateBytes'),
        figure('stored', 'B', of(0.85, 'yjs'), 'storedBytes'),
        figure('load', 'ms', of(0.5, 'yjs'), 'load'),
      ],
    },
    { id: `text-${trace}-heap`, exact: true, runs: runs('heap'), figures: [figure('heap', 'B', of(0.7, 'yjs'))] },
  ];
}

export const textBenchmarks = (folder) =>
  (folder ? traceNames(folder) : ['seeded']).flatMap((trace) => benchmarksOf(folder, trace));
