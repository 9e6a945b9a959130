/**
 * The time and memory of pipelines on local workerd.
 *
 * Local workerd runs the Worker and all vnodes in one isolate, so its heap is the whole run's. For memory, the run is
 * held still at even intervals with its replies in hand, and the heap is read through the inspector after a full
 * collection. Time comes from other runs, which nothing holds up.
 */

import assert from 'node:assert/strict';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { unstable_startWorker } from 'wrangler';
import WebSocket from 'ws';
import {
  makeCards,
  parseRun,
  pipelinesOf,
  sorted,
  storeCards,
  votesByTag,
} from '../../support/server/pipeline-runs.ts';
import { ADMIN_TOKEN, workerConfig } from '../../support/server/wrangler.ts';

const TIMED_RUNS = 3;
const HEAP_SAMPLES = 10;

const byTag = { label: 'Sum by tag', name: 'votesByTag', expected: votesByTag };
const byId = { label: 'Sum by id', name: 'votesById', expected: (cards) => cards.map(({ id, votes }) => [id, votes]) };
const ids = { label: 'List the ids', name: 'ids', expected: (cards) => cards.map(({ id }) => id) };
const CASES = [
  { ...byTag, documents: 10_000 },
  { ...byTag, documents: 100_000 },
  { ...byId, documents: 10_000 },
  { ...byId, documents: 100_000 },
  { ...ids, documents: 10_000 },
  { ...ids, documents: 100_000 },
  { ...ids, documents: 100_000, batchSize: 10_000 },
];

async function openInspector(inspectorUrl, url) {
  const socket = new WebSocket(inspectorUrl, { origin: 'http://localhost' });
  await once(socket, 'open');
  const waiting = new Map();
  socket.on('message', (data) => {
    const message = JSON.parse(data);
    waiting.get(message.id)?.(message);
  });
  // Wrangler numbers its own messages from a hundred million.
  let id = 0;
  const send = async (method) => {
    socket.send(JSON.stringify({ id: ++id, method }));
    const { result, error } = await new Promise((resolve) => waiting.set(id, resolve));
    assert.ifError(error);
    return result;
  };
  return {
    close: () => socket.close(),
    async liveBytes() {
      // Workerd never answers the inspector's own collectGarbage. The second pass frees what the first finalized.
      for (let pass = 0; pass < 2; pass++) assert.ok((await fetch(`${url}/collect`)).ok);
      const { usedSize, backingStorageSize } = await send('Runtime.getHeapUsage');
      return usedSize + backingStorageSize;
    },
  };
}

async function peakBytes({ post, probe }, inspector, name, body, stepsPerRun) {
  const idleBytes = await inspector.liveBytes();
  const stride = Math.ceil(stepsPerRun / HEAP_SAMPLES);
  await probe({ pauseAfter: { steps: (await probe()).steps } });
  let text;
  const running = post(name, body).then(async (response) => {
    text = await response.text();
  });
  let peak = 0;
  while (text === undefined) {
    const { waiting, inFlight, steps, pauseAfter } = await probe();
    if (waiting > 0 && inFlight === 0 && steps > pauseAfter.steps) {
      peak = Math.max(peak, (await inspector.liveBytes()) - idleBytes);
      await probe({ pauseAfter: { steps: steps + stride - 1 } });
    } else await sleep(10);
  }
  await running;
  await probe({ pauseAfter: null });
  assert.ok(parseRun(text).done);
  return peak;
}

async function measure(pipelines, inspector, { label, name, expected, documents, batchSize = 1000 }) {
  const body = { batchSize };
  const stepsBefore = (await pipelines.probe()).steps;
  const { results } = await pipelines.run(name, body);
  assert.deepEqual(sorted(results), sorted(expected(makeCards(documents))));
  const stepsPerRun = (await pipelines.probe()).steps - stepsBefore;

  const runs = [];
  while (runs.length < TIMED_RUNS) {
    const startedAt = performance.now();
    const text = await (await pipelines.post(name, body)).text();
    runs.push({ ms: performance.now() - startedAt, subrequests: parseRun(text).done.subrequests });
  }
  const { ms, subrequests } = runs.sort((a, b) => a.ms - b.ms)[TIMED_RUNS >> 1];
  const bytes = await peakBytes(pipelines, inspector, name, body, stepsPerRun);
  const keys = name === ids.name ? 0 : results.length;
  return [label, documents, keys, batchSize, ms, (ms * 1000) / documents, bytes / 1024, subrequests];
}

/** A row of the table for each case, up to `size` documents. */
export async function cases({ size }) {
  const chosen = CASES.filter(({ documents }) => documents <= size);
  process.env.MINIFLARE_WORKERD_V8_FLAGS = '--expose-gc';
  const folder = mkdtempSync(join(tmpdir(), 'ringsync-'));
  const config = join(folder, 'wrangler.json');
  writeFileSync(config, JSON.stringify(workerConfig(join(import.meta.dirname, '../../support/workers/pipeline.ts'))));
  const local = { hostname: '127.0.0.1', port: 0 };
  const worker = await unstable_startWorker({
    config,
    dev: { server: local, inspector: local, persist: false, watch: false, logLevel: 'error' },
  });
  try {
    const url = (await worker.url).origin;
    const headers = { Authorization: `Bearer ${ADMIN_TOKEN}` };
    const server = { url, request: (space, path, init) => fetch(`${url}/v1/${space}${path}`, { ...init, headers }) };
    for (const count of new Set(chosen.map(({ documents }) => documents))) {
      await storeCards(url, `cards-${count}`, makeCards(count));
    }
    const inspector = await openInspector(await worker.inspectorUrl, url);
    const rows = [];
    for (const each of chosen)
      rows.push(await measure(pipelinesOf(server, `cards-${each.documents}`), inspector, each));
    inspector.close();
    return rows;
  } finally {
    await worker.dispose();
    rmSync(folder, { recursive: true, force: true });
  }
}
