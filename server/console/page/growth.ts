/** Why the ring has grown by itself, or why it has not. */

import { box, el, hint } from './dom.ts';
import { count, counted, moment, size } from './format.ts';

interface GrowthEvent {
  readonly at: number;
  readonly from: number;
  readonly to: number;
  readonly reason: string;
}

export interface Autoscale {
  readonly maxVnodes: number;
  readonly bytesPerVnode: number;
  readonly framesPerSecond: number;
  readonly grown: readonly GrowthEvent[];
  readonly held?: GrowthEvent;
  readonly pausedUntil?: number;
}

function itemOf({ at, from, to, reason }: GrowthEvent): HTMLElement {
  const what = to > from ? `From ${from} to ${counted(to, 'vnode')}` : `Stayed at ${counted(from, 'vnode')}`;
  return el('li', {}, box('heading', el('strong', {}, what), hint(moment(at))), reason);
}

export function growthCard({ maxVnodes, bytesPerVnode, framesPerSecond, grown, held, pausedUntil }: Autoscale): Node {
  const limits = `${size(bytesPerVnode)} or ${count(framesPerSecond)} frames a second`;
  const events = [...(held ? [held] : []), ...grown];
  return box(
    'card',
    el('h2', {}, 'Growth'),
    hint(`The ring grows by itself, up to ${counted(maxVnodes, 'vnode')}, when one of them is over ${limits}.`),
    ...(pausedUntil ? [el('p', {}, `Paused until ${moment(pausedUntil)}, after a cancel or a resize downwards.`)] : []),
    events.length > 0
      ? el('ul', { className: 'events', ariaLabel: 'Growth' }, ...events.map(itemOf))
      : el('p', {}, 'It has not had to yet.'),
  );
}
