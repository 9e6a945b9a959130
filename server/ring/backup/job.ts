/**
 * One backup, as a stored state machine:
 *
 * - mark: each vnode says how far its history is. If none has moved since the last backup, that is the end.
 * - copy: an export goes to the bucket, a part at each step.
 * - seal: the parts are counted, and the manifest makes them a backup.
 * - prune: old backups go, and the remains of any that was never sealed.
 *
 * Every step can be repeated, so after a crash the one that was under way just runs again.
 */

import { base64url, utf8 } from '../../../sdk/base/strings.ts';
import { exportHeader, exportTrailer } from '../../../sdk/protocol/export.ts';
import { type RingTable, type RingVersion, vnodesOf } from '../../../sdk/protocol/ring.ts';
import { sha256 } from '../../../sdk/protocol/sha256.ts';
import { inTurn } from '../../core/in-turn.ts';
import { Moved, type Remote } from '../../core/remote.ts';
import { type ExportPosition, startOf } from '../../vnode/calls/backup/index.ts';
import type { VnodeCalls } from '../../vnode/calls/index.ts';
import { type Archive, BACKUP_FORMAT, backupId } from './archive.ts';

export interface Job {
  readonly id: string;
  readonly startedAt: number;
  /** The id of the ring, which tells this space from a later one of its name. */
  readonly life: string;
  readonly phase: 'mark' | 'copy' | 'seal' | 'prune';
  /** A digest of the histories of the vnodes before `vnode`. */
  readonly mark: string;
  readonly vnode: number;
  /** The mark at which there is nothing to do. */
  readonly skipAt: string | undefined;
  readonly after: ExportPosition;
  readonly parts: number;
  readonly documents: number;
  readonly bytes: number;
}

export interface JobHost {
  readonly space: string;
  readonly ring: RingTable;
  readonly archive: Archive;
  readonly keep: number;
  isSpared(id: string): boolean;
  vnode(index: number): Remote<VnodeCalls>;
  now(): number;
}

/** Each can cost three calls. */
export const VNODES_PER_STEP = 32;
const PART_BYTES = 2 * 1024 * 1024;

const nothingCopied = () => ({ after: startOf(0), parts: 0, documents: 0, bytes: 0 });

export function newJob(startedAt: number, life: string, skipAt: string | undefined): Job {
  return { id: backupId(startedAt), startedAt, life, phase: 'mark', mark: life, vnode: 0, skipAt, ...nothingCopied() };
}

/** A vnode learns of a new ring only when it has to. */
async function ask<Result>(
  { space, ring, vnode }: JobHost,
  index: number,
  call: (vnode: Remote<VnodeCalls>, version: RingVersion) => Promise<Result>,
): Promise<Result> {
  const version = { id: ring.id, version: ring.version };
  try {
    return await call(vnode(index), version);
  } catch (error) {
    if (!(error instanceof Moved)) throw error;
    await vnode(index).install(space, index, ring);
    return call(vnode(index), version);
  }
}

async function markSome(host: JobHost, job: Job): Promise<Job | undefined> {
  const indexes = vnodesOf(host.ring).filter((index) => index >= job.vnode);
  const marks = await inTurn(indexes.slice(0, VNODES_PER_STEP), (index) =>
    ask(host, index, (vnode, version) => vnode.mark(version)),
  );
  const mark = base64url(sha256(utf8(JSON.stringify([job.mark, host.ring.version, marks]))));
  const vnode = indexes[VNODES_PER_STEP];
  if (vnode !== undefined) return { ...job, mark, vnode };
  return mark === job.skipAt ? undefined : { ...job, mark, phase: 'copy' };
}

function joined(chunks: readonly Uint8Array[], length: number): Uint8Array {
  const all = new Uint8Array(length);
  let offset = 0;
  for (const chunk of chunks) {
    all.set(chunk, offset);
    offset += chunk.length;
  }
  return all;
}

async function copyPart(host: JobHost, job: Job): Promise<Job> {
  const chunks: Uint8Array[] = [];
  let bytes = 0;
  const add = (chunk: Uint8Array): void => {
    chunks.push(chunk);
    bytes += chunk.length;
  };
  let { documents } = job;
  let next: ExportPosition | undefined = job.after;
  if (job.parts === 0) add(utf8(exportHeader(host.space)));
  for (let pages = 0; next && pages < VNODES_PER_STEP && bytes < PART_BYTES; pages++) {
    const after: ExportPosition = next;
    const owner = host.ring.owners[after.partition] as number;
    const page = await ask(host, owner, (vnode, version) => vnode.exportPage(version, after));
    add(page.lines);
    documents += page.documents;
    next = page.next;
  }
  if (!next) add(utf8(exportTrailer(documents)));
  const parts = job.parts + 1;
  await host.archive.writePart(job.id, parts, joined(chunks, bytes));
  return { ...job, parts, documents, bytes: job.bytes + bytes, ...(next ? { after: next } : { phase: 'seal' }) };
}

async function seal({ archive, ring, now }: JobHost, job: Job): Promise<Job> {
  const { id, startedAt, documents, parts, bytes } = job;
  // Under another id, so that no part of this attempt is taken for one of the next.
  if (!(await archive.isWhole(job))) return newJob(Math.max(now(), startedAt + 1), job.life, undefined);
  const vnodes = vnodesOf(ring).length;
  await archive.seal({ format: BACKUP_FORMAT, id, startedAt, finishedAt: now(), vnodes, documents, parts, bytes });
  return { ...job, phase: 'prune' };
}

/** Takes one step. The result has to be stored before the next, and is undefined at the end. */
export async function stepJob(host: JobHost, job: Job): Promise<Job | undefined> {
  switch (job.phase) {
    case 'mark':
      return markSome(host, job);
    case 'copy':
      return copyPart(host, job);
    case 'seal':
      return seal(host, job);
    case 'prune':
      return (await host.archive.pruneSome(host.keep, host.isSpared)) ? job : undefined;
  }
}
