/**
 * A resize, as a stored state machine. The transfers go in waves, and each wave makes one new version of the ring:
 *
 * - prepare: sources and targets learn the present ring.
 * - copy: rows go over in pages while the sources keep serving.
 * - fence: the sources stop taking writes for the partitions. The pause begins.
 * - drain: what changed since the copy goes over. Then the next ring is stored, which is the point of no return.
 * - open: the targets learn that ring and take writes; the sources send their clients on. The pause ends.
 * - discard: the sources delete what has moved.
 *
 * Every step can be repeated, so after a crash the one that was under way just runs again.
 *
 * To cancel before the point of no return is to finish the wave backwards: the next ring has the same owners, `open`
 * lifts the fences, and `discard` runs on the targets.
 */

import type { RingTable } from '../../sdk/protocol/ring.ts';
import { inTurn } from '../core/in-turn.ts';
import { Moved, type Remote } from '../core/remote.ts';
import { CARGO_FORMAT, type Progress, shareOf } from '../vnode/calls/handoff.ts';
import type { VnodeCalls } from '../vnode/calls/index.ts';
import { afterTransfers, partitionCount, type Transfer } from './plan.ts';

export type Phase = 'prepare' | 'copy' | 'fence' | 'drain' | 'open' | 'discard';

export interface Resize {
  readonly vnodes: number;
  /** Partitions in the whole plan. */
  readonly total: number;
  /** Rows copied so far. */
  readonly copied: number;
  /** What is left of the plan, the present wave first. */
  readonly transfers: readonly Transfer[];
  readonly phase: Phase;
  /** By source. */
  readonly progress: Readonly<Record<number, Progress>>;
  /** The sources that are through this phase. */
  readonly finished: readonly number[];
  /** Set once it is cancelled, to the partitions that stay moved. `transfers` is then only what has to be tidied. */
  readonly cancelledAt?: number | undefined;
}

/** Bounds the calls of one step, and with them the pause. */
export const WAVE_TRANSFERS = 16;
const START: Progress = { change: 0, memo: 0 };

export function currentWave(resize: Resize): readonly Transfer[] {
  return resize.transfers.slice(0, WAVE_TRANSFERS);
}

export const isPublished = ({ phase }: Resize): boolean => phase === 'open' || phase === 'discard';

export function partitionsMoved(resize: Resize): number {
  const pending = resize.transfers.slice(isPublished(resize) ? WAVE_TRANSFERS : 0);
  return resize.cancelledAt ?? resize.total - partitionCount(pending);
}

/** Drops the waves to come, and turns the present one back unless its ring has been stored. */
export function cancelResize(ring: RingTable, resize: Resize): { ring: RingTable; resize: Resize } {
  const wave = currentWave(resize);
  const cancelled = { ...resize, transfers: wave, cancelledAt: partitionsMoved(resize) };
  if (isPublished(resize)) return { ring, resize: cancelled };
  const transfers = wave.map(({ from, to, partitions }) => ({ from: to, to: from, partitions }));
  return {
    ring: { ...ring, version: ring.version + 1 },
    resize: { ...cancelled, transfers, phase: 'open', progress: {}, finished: [] },
  };
}

/** Takes one step. The result has to be stored before the next; it has no `resize` once the plan is done. */
export async function stepResize(
  space: string,
  ring: RingTable,
  resize: Resize,
  vnode: (index: number) => Remote<VnodeCalls>,
): Promise<{ ring: RingTable; resize: Resize | undefined }> {
  const wave = currentWave(resize);
  const version = { id: ring.id, version: ring.version };
  const sources = [...new Set(wave.map((transfer) => transfer.from))];
  const targets = [...new Set(wave.map((transfer) => transfer.to))];
  const from = (source: number): Transfer[] => wave.filter((transfer) => transfer.from === source);
  const leaving = (source: number): number[] => from(source).flatMap((transfer) => transfer.partitions);
  // One vnode that is out of reach must not keep the others paused.
  async function install(indexes: number[]): Promise<void> {
    const errors: unknown[] = [];
    await inTurn(indexes, (index) =>
      vnode(index)
        .install(space, index, ring)
        .catch((error: unknown) =>
          error instanceof Moved ? vnode(index).install(space, index, ring, error.challenge) : Promise.reject(error),
        )
        .catch((error: unknown) => errors.push(error)),
    );
    if (errors.length > 0) throw errors[0];
  }
  let { copied } = resize;
  const progress = { ...resize.progress };
  const finished = [...resize.finished];
  const enter = (phase: Phase): Resize => ({ ...resize, phase, copied, progress, finished: [] });
  const stay = (): Resize => ({ ...resize, copied, progress, finished });
  const unfinished = sources.filter((source) => !finished.includes(source));

  switch (resize.phase) {
    case 'prepare':
      await install([...sources, ...targets]);
      return { ring, resize: enter('copy') };
    case 'fence':
      await inTurn(sources, (source) => vnode(source).fence(version, leaving(source)));
      return { ring, resize: enter('drain') };
    case 'copy':
    case 'drain':
      // In `copy` the sources that are through go on too, so that little is left for the pause.
      await inTurn(resize.phase === 'copy' ? sources : unfinished, async (source) => {
        const page = await vnode(source).copyOut(version, leaving(source), progress[source] ?? START, CARGO_FORMAT);
        for (const { to, partitions } of from(source)) {
          const cargo = shareOf(page.cargo, partitions);
          if (cargo) await vnode(to).copyIn(version, { cargo });
        }
        copied += page.cargo.rows.length;
        progress[source] = page.progress;
        if (page.done && !finished.includes(source)) finished.push(source);
      });
      if (finished.length < sources.length) return { ring, resize: stay() };
      if (resize.phase === 'copy') return { ring, resize: enter('fence') };
      return {
        ring: { id: ring.id, version: ring.version + 1, owners: afterTransfers(ring.owners, wave) },
        resize: { ...enter('open'), progress: {} },
      };
    case 'open':
      await install([...targets, ...sources]);
      return { ring, resize: enter('discard') };
    case 'discard': {
      await inTurn(unfinished, async (source) => {
        const next = await vnode(source).discard(version, leaving(source), progress[source] ?? START);
        if (next) progress[source] = next;
        else finished.push(source);
      });
      if (finished.length < sources.length) return { ring, resize: stay() };
      const transfers = resize.transfers.slice(wave.length);
      return { ring, resize: transfers.length > 0 ? { ...enter('prepare'), transfers, progress: {} } : undefined };
    }
  }
}
