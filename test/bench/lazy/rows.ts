/** Opening 100,000 documents. TinyBase and Automerge are left out, since they take long to make them. */

const PEERS = ['yjs', 'loro'];

function benchmarksIn(place, workload) {
  const runs = Object.fromEntries(['ringsync', ...PEERS].map((name) => [name, { workload, size: 100_000 }]));
  const figure = (title, unit, pick, target?) => ({ title: `100,000 saved, ${place}: ${title}`, unit, pick, target });
  const all = figure('open and read all', 'ms', 'all');
  // WebAssembly memory never shrinks after the fill, and Chromium does not report it.
  const heap = (title, pick, target?) => ({ ...figure(title, 'B', pick, target), without: 'loro' });
  const allHeap = heap('heap with all read', 'allHeap');
  const first = figure('first screen', 'ms', 'first', {
    text: '≤ 0.2 × reading all, ≤ best peer',
    limit: (medians, earlier) =>
      Math.min(0.2 * earlier.get(all.title)?.ringsync, ...PEERS.map((name) => medians[name] ?? Infinity)),
  });
  const firstHeap = heap('heap after the first screen', 'firstHeap', {
    text: '≤ 0.25 × with all read',
    limit: (_, earlier) => 0.25 * earlier.get(allHeap.title)?.ringsync,
  });
  const id = `first-screen-${place.toLowerCase()}`;
  return [{ id, section: 'opening', samples: 3, runs, figures: [all, first, allHeap, firstHeap] }];
}

export const OPENING = [...benchmarksIn('Node', 'opening.inNode'), ...benchmarksIn('Chromium', 'opening.inBrowser')];
