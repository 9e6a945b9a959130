/** The hash space as a circle. An arc's colour is its vnode, and its thickness is that vnode's load. */

import type { Child } from './dom.ts';
import { count, counted } from './format.ts';

export interface VnodeInfo {
  readonly index: number;
  readonly partitions: number;
  /** Absent where the ring was read without its counts. */
  readonly documents?: number;
  readonly bytes?: number;
}

export interface Arc {
  readonly vnode: number;
  readonly start: number;
  readonly length: number;
}

const INNER_RADIUS = 84;
const MIN_THICKNESS = 16;
const LOAD_THICKNESS = 34;
/** In partitions: arcs that are shorter get no label, or no gap before the next. */
const MIN_LABELLED = 20;
const MIN_PARTED = 6;

/** Steps of the golden angle keep neighbouring numbers far apart on the colour wheel. */
export const colourOf = (vnode: number): string => `oklch(0.72 0.13 ${(250 + vnode * 137.5) % 360})`;

function svg(tag: string, attributes: Record<string, string | number>, ...children: Child[]): Element {
  const element = document.createElementNS('http://www.w3.org/2000/svg', tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, `${value}`);
  element.append(...children);
  return element;
}

export function ringPicture(arcs: readonly Arc[], vnodes: readonly VnodeInfo[]): Element {
  const partitions = arcs.reduce((all, { length }) => all + length, 0);
  const loads = new Map(vnodes.map(({ index, documents = 0 }) => [index, documents]));
  const heaviest = Math.max(1, ...loads.values());
  const shapes = arcs.flatMap(({ vnode, start, length }) => {
    const thickness = MIN_THICKNESS + (LOAD_THICKNESS * (loads.get(vnode) ?? 0)) / heaviest;
    const drawn = length - (length >= MIN_PARTED && arcs.length > 1 ? 2 : 0);
    const stroke = {
      r: INNER_RADIUS + thickness / 2,
      pathLength: partitions,
      transform: `rotate(${(start / partitions) * 360 - 90})`,
      stroke: colourOf(vnode),
      'stroke-width': thickness,
      'stroke-dasharray': `${drawn} ${partitions}`,
    };
    const arc = svg('circle', stroke, svg('title', {}, `Vnode ${vnode}: partitions ${start} to ${start + length - 1}`));
    if (length < MIN_LABELLED) return arc;
    const angle = ((start + length / 2) / partitions) * 2 * Math.PI;
    const radius = INNER_RADIUS + thickness + 12;
    return [arc, svg('text', { x: Math.sin(angle) * radius, y: -Math.cos(angle) * radius }, `${vnode}`)];
  });
  const label = `${count(partitions)} partitions on ${counted(vnodes.length, 'vnode')}`;
  return svg(
    'svg',
    { viewBox: '-156 -156 312 312', role: 'img', 'aria-label': label },
    ...shapes,
    svg('text', { class: 'total', y: -8 }, count(vnodes.length)),
    svg('text', { y: 22 }, vnodes.length === 1 ? 'vnode' : 'vnodes'),
  );
}
