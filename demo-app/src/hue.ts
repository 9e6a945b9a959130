import type { CSSProperties } from 'react';

/** Steps of the golden angle keep neighbouring numbers far apart on the colour wheel. */
const GOLDEN_ANGLE = 137.5;

/** The same on every device, for a name or a vnode's number. */
export function hueAngle(key: string | number): number {
  const step = typeof key === 'number' ? key : [...key].reduce((sum, c) => (sum * 31 + c.charCodeAt(0)) % 997, 0);
  return (250 + step * GOLDEN_ANGLE) % 360;
}

/** The style that colours a `tinted` element. */
export const hueOf = (key: string | number): CSSProperties => ({ '--hue': hueAngle(key) }) as CSSProperties;
