/**
 * Editing traces, in the form of Joseph Gentle's editing-traces collection: `{ endContent, txns }`, where a
 * transaction has `patches` of `[position, deleted, inserted]`. In a concurrent trace it also has its `agent`, and
 * as `parents` the indexes of the transactions that its author had seen.
 */

import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';

const SUFFIX = '.json.gz';
const WORDS = 'the of a to and in is that it for ring vnode delta replica merge offline cursor größe naïve'.split(' ');

/** `below(n)` gives an integer from 0 to n - 1. */
export function seeded(seed) {
  let state = Math.imul(seed + 1, 0x9e3779b1);
  return (bound) => {
    state = (state + 0x6d2b79f5) | 0;
    let mixed = Math.imul(state ^ (state >>> 15), state | 1);
    mixed ^= mixed + Math.imul(mixed ^ (mixed >>> 7), mixed | 61);
    return Math.floor((((mixed ^ (mixed >>> 14)) >>> 0) / 2 ** 32) * bound);
  };
}

/** Somebody who types words, corrects slips, moves about, and now and then cuts or pastes. */
export function seededTrace(seed, edits) {
  const below = seeded(seed);
  const word = () => `${WORDS[below(WORDS.length)]} `;
  const txns = [];
  let [text, caret] = ['', 0];
  const patch = (position, deleted, inserted) => {
    txns.push({ patches: [[position, deleted, inserted]] });
    text = text.slice(0, position) + inserted + text.slice(position + deleted);
    caret = position + inserted.length;
  };
  while (txns.length < edits) {
    const roll = below(1000);
    if (roll < 700) for (const letter of word()) patch(caret, 0, letter);
    else if (roll < 850) for (let left = 1 + below(4); left > 0 && caret > 0; left--) patch(caret - 1, 1, '');
    else if (roll < 950) caret = Math.max(0, Math.min(text.length, caret + below(200) - 100));
    else if (roll < 970) caret = below(text.length + 1);
    else if (roll < 992) patch(caret, Math.min(below(80), text.length - caret), word());
    else patch(caret, 0, Array.from({ length: below(roll < 999 ? 30 : 400) }, word).join(''));
  }
  return { endContent: text, txns };
}

export const traceNames = (folder) =>
  readdirSync(folder).flatMap((file) => (file.endsWith(SUFFIX) ? file.slice(0, -SUFFIX.length) : []));

/** The collection counts code points, and editors count UTF-16 code units. They agree unless a trace has emoji. */
function inCodeUnits(trace) {
  if (!trace.txns.some(({ patches }) => patches.some(([, , text]) => /[\ud800-\udbff]/.test(text)))) return trace;
  if (isConcurrent(trace)) throw new Error('A concurrent trace with characters beyond U+FFFF cannot be converted.');
  let points = [];
  const units = (some) => some.join('').length;
  for (const patch of trace.txns.flatMap(({ patches }) => patches)) {
    const [head, cut] = [points.slice(0, patch[0]), points.slice(patch[0], patch[0] + patch[1])];
    points = head.concat([...patch[2]], points.slice(patch[0] + patch[1]));
    [patch[0], patch[1]] = [units(head), units(cut)];
  }
  return trace;
}

export const isConcurrent = (trace) => trace.txns[0].agent !== undefined;

export function readTrace(folder, name) {
  const trace = JSON.parse(gunzipSync(readFileSync(join(folder, name + SUFFIX))).toString());
  if (trace.startContent) trace.txns.unshift({ patches: [[0, 0, trace.startContent]] });
  return inCodeUnits(trace);
}

/**
 * Replays a concurrent trace with a replica for each agent, each of which gets the others' updates just when the trace
 * says. `open()` gives `{ edit(patches) → update, apply(update) }`. Returns the replicas, with all updates applied.
 */
export function replayConcurrent({ txns }, open) {
  const agents = Array.from({ length: txns.reduce((most, { agent }) => Math.max(most, agent), 0) + 1 }, () => ({
    replica: open(),
    seen: new Set(),
  }));
  const updates = [];
  const catchUp = ({ replica, seen }, heads) => {
    const missing = [];
    for (const stack = [...heads]; stack.length > 0; ) {
      const index = stack.pop();
      if (seen.has(index)) continue;
      seen.add(index);
      missing.push(index);
      stack.push(...txns[index].parents);
    }
    for (const index of missing.sort((a, b) => a - b)) replica.apply(updates[index]);
  };
  for (const [index, { agent, parents, patches }] of txns.entries()) {
    catchUp(agents[agent], parents);
    updates.push(agents[agent].replica.edit(patches));
    agents[agent].seen.add(index);
  }
  for (const agent of agents) catchUp(agent, txns.keys());
  return agents.map(({ replica }) => replica);
}
