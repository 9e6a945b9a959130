/** Text workloads. Times are the CPU time of the whole process, and each ends with reading the text and checking it. */

import { isConcurrent, readTrace, replayConcurrent, seededTrace } from '../../unit/text/traces.ts';
import { cpuMs } from '../cpu.ts';
import { database, loro, ringsync, yjs } from './systems.ts';

const systems = { ringsync, database, yjs, loro };
const traceOf = ({ folder, trace }) => (folder ? readTrace(folder, trace) : seededTrace(1, 100_000));

function check(replica, { endContent }) {
  if (replica.read() !== endContent) throw new Error("The text differs from the trace's endContent.");
}

/** What came before leaves no garbage for it. */
function cleanCpuMs(work) {
  globalThis.gc();
  return cpuMs(work);
}

export async function replay(context) {
  const [trace, open] = [traceOf(context), await systems[context.via ?? context.name]()];
  return cleanCpuMs(async () => {
    if (isConcurrent(trace)) {
      for (const replica of replayConcurrent(trace, open)) check(replica, trace);
      return;
    }
    const replica = open();
    for (const { patches } of trace.txns) replica.edit(patches);
    await replica.saved?.();
    check(replica, trace);
  });
}

export async function exchange(context) {
  const [trace, open] = [traceOf(context), await systems[context.name]()];
  const author = open();
  const updates = trace.txns.map(({ patches }) => author.edit(patches));
  const saved = author.save();
  const apply = await cleanCpuMs(() => {
    const reader = open();
    for (const update of updates) reader.apply(update);
    check(reader, trace);
  });
  const load = await cleanCpuMs(() => {
    const reader = open();
    reader.load(saved);
    check(reader, trace);
  });
  const updateBytes = updates.reduce((all, update) => all + update.length, 0) / updates.length;
  return { apply, load, updateBytes, storedBytes: saved.length };
}

/** What the author's replica holds after the replay, buffers and WebAssembly memory included. */
export async function heap(context) {
  const [trace, open] = [traceOf(context), await systems[context.name]()];
  const used = async () => {
    for (let round = 0; round < 3; round++) {
      await new Promise((resolve) => setTimeout(resolve, 100));
      globalThis.gc();
    }
    const { heapUsed, external } = process.memoryUsage();
    return heapUsed + external;
  };
  const replayed = () => {
    const replica = open();
    for (const { patches } of trace.txns) replica.edit(patches);
    check(replica, trace);
    return replica;
  };
  // The first replay compiles the code. It stays alive, so that the second cannot reuse its WebAssembly memory.
  const first = replayed();
  const before = await used();
  const replica = replayed();
  const bytes = (await used()) - before;
  for (const kept of [first, replica]) check(kept, trace);
  return bytes;
}
