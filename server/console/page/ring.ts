/** The ring, each vnode's load, and resizing. */

import { MAX_VNODES } from '../../../sdk/base/limits.ts';
import { PARTITIONS } from '../../../sdk/protocol/ring.ts';
import type { Progress } from '../../core/admin-answers.ts';
import { box, button, el, field, form, hint, problems, row, submit, table } from './dom.ts';
import { count, counted, size } from './format.ts';
import { type Autoscale, growthCard } from './growth.ts';
import { type Arc, colourOf, ringPicture, type VnodeInfo } from './ring-picture.ts';
import type { Session } from './session.ts';

interface RingInfo {
  readonly version: number;
  readonly state: 'stable' | 'moving';
  readonly vnodes: readonly VnodeInfo[];
  readonly arcs: readonly Arc[];
  readonly resize?: Progress;
  readonly placement?: { jurisdiction?: string; locationHint?: string };
  readonly autoscale?: Autoscale;
}

interface Plan {
  readonly from: number;
  readonly to: number;
  readonly partitions: number;
}

const POLL_MS = 400;

function loadTable(vnodes: readonly VnodeInfo[]): HTMLElement {
  const heaviest = Math.max(1, ...vnodes.map(({ documents = 0 }) => documents));
  const rows = vnodes.map(({ index, partitions, documents, bytes }) => {
    const bar = box('bar');
    bar.style.setProperty('--share', `${(100 * (documents ?? 0)) / heaviest}%`);
    const load = box('load', el('span', {}, documents === undefined ? '…' : count(documents)), bar);
    const line = row([box('swatch', `${index}`), count(partitions), load, bytes === undefined ? '…' : size(bytes)]);
    line.style.setProperty('--colour', colourOf(index));
    return line;
  });
  return table('Vnodes', ['Vnode', 'Partitions', 'Documents', 'Size'], rows);
}

function summaryOf({ version, vnodes, resize }: RingInfo): string {
  if (resize) return `Version ${version}. The load is counted again when the resize ends.`;
  const total = (key: 'documents' | 'bytes'): number => vnodes.reduce((all, vnode) => all + (vnode[key] ?? 0), 0);
  return `Version ${version} · ${counted(total('documents'), 'document')} · ${size(total('bytes'))}`;
}

function describe({ vnodes, moved, total, copied, phase, failures, cancelled }: Progress): string {
  const trouble = failures ? ` Retrying after ${counted(failures, 'failure')}.` : '';
  if (cancelled) return `Cancelled. Removing what was copied.${trouble}`;
  return (
    `Resizing to ${counted(vnodes, 'vnode')}: ${count(moved)} of ${count(total)} partitions moved, ` +
    `${counted(copied, 'document')} copied. Phase: ${phase}.${trouble}`
  );
}

function placementOf({ placement: { jurisdiction, locationHint } = {} }: RingInfo): string {
  const parts = [jurisdiction && `Jurisdiction: ${jurisdiction}.`, locationHint && `Location hint: ${locationHint}.`];
  return parts.filter(Boolean).join(' ');
}

export function ringPanel(session: Session): HTMLElement {
  const picture = box('picture');
  const loads = box('');
  const summary = hint('Counting…');
  const state = el('span');
  const wanted = el('input', { type: 'number', min: '1', max: `${MAX_VNODES}`, required: true });
  const planButton = submit('Plan');
  const news = el('p', { role: 'status' });
  const progress = el('progress', { hidden: true, ariaLabel: 'Partitions moved' });
  const start = el('button', { type: 'button', className: 'primary', hidden: true }, 'Start the resize');
  const { element: problem, attempt } = problems();
  const cancel = el('button', { type: 'button', hidden: true }, 'Cancel the resize');
  const placement = hint('');
  const growth = box('');
  let isFollowing = false;
  let wasCancelled = false;

  function draw(ring: RingInfo): void {
    const { resize } = ring;
    picture.replaceChildren(ringPicture(ring.arcs, ring.vnodes));
    loads.replaceChildren(loadTable(ring.vnodes));
    summary.textContent = summaryOf(ring);
    Object.assign(state, { className: `pill ${ring.state}`, textContent: ring.state });
    wanted.value ||= `${resize?.vnodes ?? ring.vnodes.length}`;
    planButton.disabled = !!resize;
    placement.textContent = placementOf(ring);
    if (ring.autoscale) growth.replaceChildren(growthCard(ring.autoscale));
    if (!resize && !progress.hidden) {
      const outcome = wasCancelled ? 'The resize was cancelled. The ring has' : 'Resized to';
      news.textContent = `${outcome} ${counted(ring.vnodes.length, 'vnode')}.`;
    }
    wasCancelled = !!resize && (wasCancelled || !!resize.cancelled);
    cancel.hidden = !resize || wasCancelled;
    progress.hidden = !resize;
    if (!resize) return;
    Object.assign(progress, { max: resize.total, value: resize.moved });
    news.textContent = describe(resize);
  }

  /** Counting reads rows, which are billed, so the counts are left out while the ring moves. */
  async function follow(): Promise<void> {
    if (isFollowing) return;
    isFollowing = true;
    try {
      for (;;) {
        let ring = await session.json<RingInfo>('/admin/ring?counts=false');
        if (!ring.resize) ring = await session.json<RingInfo>('/admin/ring');
        draw(ring);
        if (!ring.resize) return;
        await new Promise((resolve) => setTimeout(resolve, POLL_MS));
      }
    } finally {
      isFollowing = false;
    }
  }

  async function plan(): Promise<void> {
    const vnodes = wanted.valueAsNumber;
    const { from, to, partitions } = await session.json<Plan>('/admin/ring', { vnodes, dryRun: true });
    news.textContent = partitions
      ? `From ${from} to ${counted(to, 'vnode')}, ${count(partitions)} of ${count(PARTITIONS)} partitions move.`
      : `The ring has ${counted(to, 'vnode')} already.`;
    start.hidden = partitions === 0;
    start.onclick = () => attempt(() => resize(vnodes));
  }

  async function resize(vnodes: number): Promise<void> {
    start.hidden = true;
    await session.json('/admin/ring', { vnodes });
    news.textContent = `Resizing to ${counted(vnodes, 'vnode')}…`;
    progress.removeAttribute('value');
    progress.hidden = false;
    await follow();
  }

  cancel.onclick = () =>
    attempt(async () => {
      await session.json('/admin/ring/cancel', {});
      wasCancelled = cancel.hidden = true;
      await follow();
    });
  wanted.oninput = () => {
    start.hidden = true;
    news.textContent = '';
  };
  attempt(follow);
  const refresh = button('Refresh', () => attempt(follow));
  return box(
    'ring',
    box(
      'card',
      box('heading', el('h2', {}, 'Ring'), state),
      picture,
      hint('Each arc is a run of partitions. The thicker it is, the more documents its vnode holds.'),
      placement,
    ),
    box(
      'stack',
      problem,
      box(
        'card',
        el('h2', {}, 'Resize'),
        hint('Clients keep reading and writing while partitions move.'),
        form(() => attempt(plan), field('Number of vnodes', wanted), planButton),
        progress,
        news,
        start,
        cancel,
      ),
      growth,
      // Last, since it grows during a resize and would push the progress out of sight.
      box('card', box('heading', el('h2', {}, 'Load'), refresh), summary, loads),
    ),
  );
}
