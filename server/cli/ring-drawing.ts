/** The ring as text: a circle of partitions, each marked with its vnode, and a table of shares. */

import { PARTITIONS } from '../../sdk/protocol/ring.ts';
import type { Progress } from '../core/admin-answers.ts';
import { counted, table } from './output.ts';

interface Growth {
  readonly at: number;
  readonly from: number;
  readonly to: number;
  readonly reason: string;
}

/** The answer of `GET /admin/ring`. */
export interface RingStatus {
  readonly version: number;
  readonly state: string;
  readonly vnodes: readonly { name: string; index: number; partitions: number; documents?: number; bytes?: number }[];
  readonly arcs: readonly { vnode: number; start: number; length: number }[];
  readonly resize?: Progress;
  readonly placement?: { jurisdiction?: string; locationHint?: string };
  readonly autoscale?: { maxVnodes: number; grown: readonly Growth[]; held?: Growth; pausedUntil?: number };
}

const MARKS = '0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ';
const RADIUS_ROWS = 7;
/** A character is about twice as tall as it is wide. */
const COLUMNS_PER_ROW = 2;
const BAR_COLUMNS = 20;

const markOf = (vnode: number): string => MARKS[vnode] ?? '+';

export function ownerAt({ arcs }: RingStatus, partition: number): number {
  return arcs.findLast(({ start }) => start <= partition)?.vnode ?? 0;
}

/** Partition 0 is at the top, and the rest follow clockwise. */
function circle(ring: RingStatus): string[] {
  return Array.from({ length: 2 * RADIUS_ROWS + 1 }, (_, row) => {
    const cells = Array.from({ length: (2 * RADIUS_ROWS + 2) * COLUMNS_PER_ROW + 1 }, (_, column) => {
      const x = column / COLUMNS_PER_ROW - RADIUS_ROWS - 1;
      const y = RADIUS_ROWS - row;
      if (Math.abs(Math.hypot(x, y) - RADIUS_ROWS + 0.2) > 0.6) return ' ';
      const turn = (Math.atan2(x, y) / (2 * Math.PI) + 1) % 1;
      return markOf(ownerAt(ring, Math.floor(turn * PARTITIONS)));
    });
    return cells.join('').trimEnd();
  });
}

export const utc = (time: number): string => `${new Date(time).toISOString().slice(0, 19).replace('T', ' ')}Z`;

export function size(bytes: number): string {
  const power = Math.min(3, Math.floor(Math.log2(bytes || 1) / 10));
  return `${(bytes / 1024 ** power).toFixed(power ? 1 : 0)} ${['B', 'KB', 'MB', 'GB'][power]}`;
}

export function describeResize({ vnodes, phase, moved, total, copied, failures, cancelled }: Progress): string {
  const trouble = failures ? `; ${counted(failures, 'failed attempt')} at this step, see the server's log` : '';
  if (cancelled) return `Tidying up after the cancelled resize to ${vnodes}${trouble}`;
  return `Resizing to ${vnodes}: ${moved} of ${total} partitions moved, ${counted(copied, 'row')} copied (${phase})${trouble}`;
}

function describeSettings({ placement: { jurisdiction, locationHint } = {}, autoscale }: RingStatus): string[] {
  const { maxVnodes, grown = [], held, pausedUntil } = autoscale ?? {};
  const pause = pausedUntil ? `, but not before ${utc(pausedUntil)}` : '';
  const lines = [
    jurisdiction && `Jurisdiction: ${jurisdiction}.`,
    locationHint && `Location hint: ${locationHint}.`,
    maxVnodes && `Grows by itself, up to ${counted(maxVnodes, 'vnode')}${pause}.`,
    held && `${utc(held.at)}  Stayed at ${held.from}. ${held.reason}`,
    ...grown.map(({ at, from, to, reason }) => `${utc(at)}  From ${from} to ${to}. ${reason}`),
  ].filter((line) => typeof line === 'string');
  return lines.length > 0 ? ['', ...lines] : [];
}

export function drawRing(space: string, ring: RingStatus): string[] {
  const { version, state, vnodes, resize } = ring;
  const documents = vnodes.map((vnode) => vnode.documents ?? 0);
  const total = documents.reduce((all, count) => all + count, 0);
  const rows = table([
    ['   Vnode', 'Partitions', 'Share', 'Size', 'Documents'],
    ...vnodes.map((vnode) => [
      `${markOf(vnode.index)}  ${vnode.name}`,
      String(vnode.partitions),
      `${((100 * vnode.partitions) / PARTITIONS).toFixed(1)}%`,
      size(vnode.bytes ?? 0),
      (vnode.documents ?? 0).toLocaleString('en-US'),
    ]),
  ]);
  const most = Math.max(1, ...documents);
  const bar = (count = 0): string => '#'.repeat(Math.ceil((BAR_COLUMNS * count) / most));
  return [
    `${space}: ${counted(vnodes.length, 'vnode')}, ${counted(total, 'document')}, version ${version}, ${state}`,
    ...(resize ? [describeResize(resize)] : []),
    '',
    ...circle(ring),
    '',
    ...rows.map((row, at) => `${row}  ${bar(documents[at - 1])}`.trimEnd()),
    ...describeSettings(ring),
  ];
}
