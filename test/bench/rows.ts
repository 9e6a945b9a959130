/**
 * The benchmarks. `runs` gives each system's workload and options; `figures` picks the rows of the report from a
 * sample, each with its unit and Ringsync's target. A target is a function of the other systems' medians.
 */

import { OPENING } from './lazy/rows.ts';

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
const downloads = (options) => ({
  ringsync: { workload: 'sync.downloadBytes', ...options },
  ...each(except('ringsync'), 'memory.stateBytes', options),
});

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
  { id: 'indexeddb', runs: each(SYSTEMS, 'browser.persist', { batched: true }), figures: persisted('batched') },
  { id: 'indexeddb-unbatched', runs: each(except('automerge'), 'browser.persist'), figures: persisted('one by one') },
  {
    id: 'burst',
    runs: each(SERVED, 'sync.burst'),
    figures: [figure('A write to half the documents reaches a second client', 'ms', ofBest(0.2))],
  },
  {
    id: 'latency',
    runs: each(SERVED, 'sync.latency'),
    figures: [figure('One write reaches a second client', 'ms', ofSystem(1.25, 'floor'))],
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
    runs: downloads({}),
    figures: [figure('First download after the updates', 'B', atMost(900_000, '900 KB'))],
  },
  {
    id: 'download-deleted',
    exact: true,
    runs: downloads({ deleted: true }),
    figures: [figure('First download after deleting everything', 'B', atMost(2000, '2 KB'))],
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

const OTHERS = [
  {
    id: 'bundle',
    exact: true,
    runs: each(SYSTEMS, 'size.bundleBytes'),
    figures: [figure('Client bundle, gzipped', 'B', atMost(36_000, '36 KB'))],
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
  {
    id: 'live-queries',
    runs: each(['ringsync'], 'memory.liveQueries', { size: 100_000 }),
    figures: [figure('One write under 100 live queries, 100,000 documents', 'ms', atMost(1, '1 ms'))],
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
    exact: true,
    runs: each(['ringsync'], 'sync.crowd'),
    figures: [
      figure('500 clients, 20 writing, 60 s: delay, p50', 'ms', undefined, 'p50'),
      figure('500 clients, 20 writing, 60 s: delay, p99', 'ms', undefined, 'p99'),
      figure('500 clients, 20 writing, 60 s: clients with a wrong total', '', atMost(0), 'wrong'),
    ],
  },
];

/** Ringsync alone again, with ten times the documents. */
const SCALED = COMPARED.map(({ id, runs, figures }) => ({
  id: `scale-${id}`,
  exact: true,
  runs: { ringsync: { ...runs.ringsync, size: 100_000 } },
  figures: figures.map((base) => ({
    ...base,
    title: `100,000 documents: ${base.title}`,
    target: { text: '≤ 12 × at 10,000', limit: (_, earlier) => 12 * earlier.get(base.title)?.ringsync },
  })),
}));

/** An `exact` benchmark takes one sample: it counts bytes or rows, or is too long to repeat. */
export const BENCHMARKS = [...COMPARED, ...OPENING, ...OTHERS, ...SCALED];
