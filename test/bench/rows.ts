/**
 * The benchmarks. `runs` gives each system's workload and options; `figures` picks the rows of the report from a
 * sample, each with its unit and Ringsync's target. A target is a function of the other systems' medians.
 * `section` names the table on the page. An `exact` benchmark measures no time, so one sample under any load will do.
 */

import { OPENING } from './lazy/rows.ts';
import { textBenchmarks } from './text/rows.ts';
import { WIDE } from './wide/rows.ts';

export const PEERS = ['yjs', 'tinybase', 'loro', 'automerge'];
export const SYSTEMS = ['ringsync', ...PEERS, 'floor'];

const each = (names, workload, options = {}) =>
  Object.fromEntries(names.map((name) => [name, { workload, ...options }]));
const except = (...names) => SYSTEMS.filter((name) => !names.includes(name));
const SERVED = except('loro', 'automerge');

const bestPeer = (medians) => Math.min(...PEERS.map((name) => medians[name] ?? Infinity));
const ofBest = (ratio) => ({ text: `≤ ${ratio} × best peer`, limit: (medians) => ratio * bestPeer(medians) });
const ofSystem = (ratio, name) => ({ text: `≤ ${ratio} × ${name}`, limit: (medians) => ratio * medians[name] });
const atMost = (limit, text = `${limit}`) => ({ text: `≤ ${text}`, limit: () => limit });
const figure = (title, unit, target?, pick?) => ({ title, unit, target, pick });

const persisted = (how) => [
  figure(`Create and save in IndexedDB, ${how}`, 'ms', ofBest(0.75), 'save'),
  figure(`Reload until all is read, ${how}`, 'ms', ofBest(1), 'reload'),
];
const within = (section, benchmarks) => benchmarks.map((benchmark) => ({ section, ...benchmark }));

const COMPARED = [
  {
    id: 'create',
    runs: each(SYSTEMS, 'memory.create', { batched: true }),
    figures: [figure('Create in memory, batched', 'ms', ofBest(0.5))],
  },
  {
    id: 'create-unbatched',
    runs: each(except('automerge'), 'memory.create'),
    figures: [figure('Create in memory, one by one', 'ms', ofBest(0.5))],
  },
  {
    id: 'updates',
    runs: each(SYSTEMS, 'memory.updates'),
    figures: [figure('Ten updates a document', 'ms', ofBest(0.5))],
  },
  {
    id: 'indexeddb',
    samples: 3,
    runs: each(SYSTEMS, 'browser.persist', { batched: true }),
    figures: persisted('batched'),
  },
  {
    id: 'indexeddb-unbatched',
    samples: 3,
    runs: each(except('automerge'), 'browser.persist'),
    figures: persisted('one by one'),
  },
  {
    id: 'latency-burst',
    runs: each(SERVED, 'sync.secondClient'),
    figures: [
      figure('A write to half the documents reaches a second client', 'ms', ofBest(0.2), 'burst'),
      figure('One write reaches a second client', 'ms', ofSystem(1.25, 'floor'), 'latency'),
    ],
  },
  {
    id: 'update-bytes',
    exact: true,
    runs: { ...each(SERVED, 'sync.updateBytes'), ...each(['loro', 'automerge'], 'memory.deltaBytes') },
    figures: [figure('One update on the wire', 'B', atMost(48, '48 B'))],
  },
  {
    id: 'download',
    exact: true,
    runs: { ...each(SYSTEMS, 'memory.stateBytes'), ringsync: { workload: 'sync.downloadBytes' } },
    figures: [
      figure('First download after the updates', 'B', atMost(900_000, '900 KB'), 'updated'),
      figure('First download after deleting everything', 'B', atMost(2000, '2 KB'), 'deleted'),
    ],
  },
  {
    id: 'heap',
    exact: true,
    runs: { ...each(SYSTEMS, 'memory.heap'), ringsync: { workload: 'sync.syncedHeap' } },
    figures: [figure('Heap for the data set', 'B', ofSystem(0.5, 'yjs'))],
  },
  {
    id: 'heap-unsent',
    exact: true,
    runs: each(['ringsync', 'yjs'], 'memory.heap'),
    figures: [figure('Heap with all of it still in the outbox', 'B', ofSystem(0.5, 'yjs'))],
  },
];

const ALSO_COMPARED = [
  {
    id: 'bundle',
    exact: true,
    runs: each(SYSTEMS, 'size.bundleBytes'),
    figures: [
      figure('Client bundle by Vite, gzipped', 'B', atMost(36_000, '36 KB'), 'vite'),
      figure('Client bundle by esbuild, gzipped', 'B', atMost(36_000, '36 KB'), 'esbuild'),
    ],
  },
  {
    id: 'bundle-text',
    exact: true,
    runs: each(['ringsync'], 'size.textBytes'),
    figures: [
      figure('What `t.text` adds, by Vite', 'B', atMost(8000, '8 KB'), 'vite'),
      figure('What `t.text` adds, by esbuild', 'B', atMost(8000, '8 KB'), 'esbuild'),
      figure('Code for text in an app without it', 'B', atMost(0), 'unused'),
    ],
  },
  {
    id: 'fan-out',
    samples: 3,
    runs: each(['ringsync', 'yjs'], 'delivery.fanOut'),
    figures: [
      figure('Fan-out to 1,000, 20 writers at once: server CPU a delivery', 'µs', ofSystem(1, 'yjs'), 'atOnce'),
      figure('Fan-out to 1,000, in turns: server CPU a delivery', 'µs', ofSystem(1, 'yjs'), 'inTurns'),
    ],
  },
  {
    id: 'contended',
    runs: each(except('floor'), 'memory.contended'),
    figures: [figure('1,540 replicas set one key to a number', 'ms', ofBest(1))],
  },
  {
    id: 'contended-objects',
    runs: each(except('floor'), 'memory.contended', { objects: true }),
    figures: [figure('1,540 replicas set one key to an object', 'ms', ofBest(1))],
  },
];

const SEARCHES = {
  all: 'all matches',
  ordered: "a filter, a locale's order and a limit",
  either: 'either of two fields',
};

const QUERIES = [
  {
    id: 'live-queries',
    samples: 3,
    runs: each(['ringsync'], 'memory.liveQueries', { size: 100_000 }),
    figures: [figure('One write under 100 live queries, 100,000 documents', 'ms', atMost(1, '1 ms'))],
  },
  ...Object.entries(SEARCHES).map(([search, what]) => ({
    id: `queries-search-${search}`,
    samples: 3,
    runs: each(['ringsync'], 'queries.typing', { size: 100_000, search }),
    figures: [
      figure(`Search, ${what}: first keystroke`, 'ms', undefined, 'first'),
      figure(`Search, ${what}: further ones, median`, 'ms', atMost(16, '16 ms'), 'median'),
      figure(`Search, ${what}: further ones, slowest`, 'ms', atMost(16, '16 ms'), 'slowest'),
    ],
  })),
  ...['field', 'id'].flatMap((by) => {
    const title = `Starting 500 live queries by ${by}, 20,000 documents`;
    const old = `${title}, on release 1`;
    const target = { text: '≤ 0.1 × release 1', limit: (_, earlier) => 0.1 * earlier.get(old)?.ringsync };
    const runs = (isOld) => each(['ringsync'], 'queries.perRow', { size: 20_000, by, isOld });
    return [
      { id: `queries-by-${by}-release-1`, samples: 3, runs: runs(true), figures: [figure(old, 'ms')] },
      { id: `queries-by-${by}`, samples: 3, runs: runs(false), figures: [figure(title, 'ms', target)] },
    ];
  }),
];

const OTHERS = [
  {
    id: 'members',
    section: 'vnode',
    samples: 3,
    runs: each(['ringsync'], 'delivery.members'),
    figures: [
      figure("With 100 connected, a write's server CPU with no rules", 'ms', undefined, 'plain'),
      figure("With 100 connected, a write's server CPU under `members` rules", 'ms', undefined, 'ruled'),
      figure('With 100 connected, the second over the first', '', atMost(1.25), 'ratio'),
    ],
  },
  {
    id: 'catch-up',
    exact: true,
    runs: each(['ringsync'], 'sync.catchUp', { size: 100_000, worker: 'metered' }),
    figures: [
      figure('Catch-up after 10 changes in 100,000 documents: download', 'B', undefined, 'bytes'),
      figure('Catch-up after 10 changes in 100,000 documents: rows read', '', undefined, 'rowsRead'),
    ],
  },
  {
    id: 'vnode',
    section: 'vnode',
    samples: 3,
    runs: each(['ringsync'], 'sync.onVnode', { worker: 'vnode' }),
    figures: [
      figure('On the vnode, one write to a document of 1 KB', 'ms', undefined, 'small'),
      figure('On the vnode, one write to a document of 100 KB', 'ms', undefined, 'medium'),
      figure('On the vnode, one write to a document of 900 KB', 'ms', undefined, 'large'),
      figure('On the vnode, the write to 900 KB over that to 1 KB', '', atMost(3), 'ratio'),
      figure('On the vnode, the first read of 900 KB after waking', 'ms', undefined, 'cold'),
      figure("On the vnode, the longest wait behind another's 330 edits", 'ms', atMost(250, '250 ms'), 'slice'),
    ],
  },
  {
    id: 'billing',
    exact: true,
    runs: each(['ringsync'], 'sync.billing', { worker: 'metered' }),
    figures: [
      figure('Rows written for one update', '', atMost(2), 'rowsWritten'),
      figure('Rows read for one update', '', undefined, 'rowsRead'),
      figure('Incoming messages for one update', '', undefined, 'frames'),
      figure('Stored bytes for one document', 'B', undefined, 'storedBytes'),
    ],
  },
  {
    id: 'billing-grouped',
    exact: true,
    runs: each(['ringsync'], 'sync.billing', { worker: 'metered', isGrouped: true }),
    figures: [
      figure('Rows written for one update of an id with a `/`', '', atMost(2), 'rowsWritten'),
      figure('Rows read for one update of an id with a `/`', '', undefined, 'rowsRead'),
      figure('Stored bytes for one document whose id has a `/`', 'B', undefined, 'storedBytes'),
    ],
  },
  {
    id: 'billing-hook',
    exact: true,
    runs: each(['ringsync'], 'backend.hookRows'),
    figures: [
      figure('Rows that a hook adds to a write', '', atMost(2), 'rows'),
      figure('Alarms that it sets for a write on its own, each billed as a row', '', undefined, 'alarms'),
    ],
  },
  {
    id: 'visit',
    exact: true,
    runs: each(['ringsync'], 'sync.visit', { worker: 'metered' }),
    figures: [
      figure('Coming back to 10 changes in a group: requests', '', undefined, 'requests'),
      figure('Coming back to 10 changes in a group: incoming messages', '', undefined, 'frames'),
      figure('Coming back to 10 changes in a group: rows read', '', undefined, 'rowsRead'),
      figure('Coming back to 10 changes in a group: rows written', '', undefined, 'rowsWritten'),
    ],
  },
  ...[1, 4, 16].map((vnodes) => ({
    id: `balance-${vnodes}`,
    exact: true,
    runs: each(['ringsync'], 'sync.balance', { vnodes, worker: 'metered' }),
    figures: [
      figure(`Ring of ${vnodes}: the busiest vnode's writes over its even share`, '', atMost(1.25), 'busiest'),
      figure(`Ring of ${vnodes}: calls to the Ring`, '', atMost(0), 'ringCalls'),
    ],
  })),
  {
    id: 'crowd',
    samples: 1,
    runs: each(['ringsync'], 'sync.crowd'),
    figures: [
      figure('500 clients, 20 writing, 60 s: delay, p50', 'ms', undefined, 'p50'),
      figure('500 clients, 20 writing, 60 s: delay, p99', 'ms', undefined, 'p99'),
      figure('500 clients, 20 writing, 60 s: clients with a wrong total', '', atMost(0), 'wrong'),
    ],
  },
  {
    id: 'test-server',
    section: 'test-server',
    runs: each(['ringsync'], 'backend.testServer'),
    figures: [
      figure('Importing `ringsync` and `ringsync/testing`', 'ms', undefined, 'importing'),
      figure('`createTestServer`', 'ms', undefined, 'starting'),
      figure('The first device, write and hook', 'ms', undefined, 'first'),
    ],
  },
  {
    id: 'resizing',
    section: 'resizing',
    samples: 1,
    runs: each(['ringsync'], 'sync.resizing', { size: 20_000 }),
    figures: [
      figure('Both resizes', 'ms', undefined, 'ms'),
      figure('The median wait of a write', 'ms', undefined, 'median'),
      figure('The longest wait of a write', 'ms', undefined, 'longest'),
    ],
  },
  {
    id: 'pipelines',
    section: 'pipelines',
    samples: 1,
    runs: each(['ringsync'], 'pipelines.cases', { size: 100_000 }),
    figures: [],
    // Its sample is a table of its own.
    columns: ['Pipeline', 'Documents', 'Keys', 'Batch', 'Time, ms', 'µs a document', 'Peak heap, KB', 'Subrequests'],
  },
];

/** Ringsync alone again, with ten times the documents. */
const SCALED = COMPARED.map(({ id, exact, runs, figures }) => ({
  id: `scale-${id}`,
  exact,
  samples: 1,
  runs: { ringsync: { ...runs.ringsync, size: 100_000 } },
  figures: figures.map((base) => ({
    ...base,
    title: `100,000 documents: ${base.title}`,
    target: { text: '≤ 12 × at 10,000', limit: (_, earlier) => 12 * earlier.get(base.title)?.ringsync },
  })),
}));

/** `traces` is a folder of editing traces, if there is one. */
export const allBenchmarks = (traces) => [
  ...COMPARED,
  ...ALSO_COMPARED,
  ...OPENING,
  ...WIDE.map((benchmark) => ({ section: 'wide', samples: 3, ...benchmark })),
  ...textBenchmarks(traces).map((benchmark) => ({ section: 'text', samples: 3, ...benchmark })),
  ...within('alone', OTHERS),
  ...within('queries', QUERIES),
  ...within('scale', SCALED),
];
