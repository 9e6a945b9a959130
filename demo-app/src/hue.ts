import type { CSSProperties } from 'react';

/** Steps of the golden angle keep neighbouring numbers far apart on the colour wheel. */
const GOLDEN_ANGLE = 137.5;

/** The style that gives a `tinted` element the same colour on every device, for a name or a vnode's number. */
export function hueOf(key: string | number): CSSProperties {
  const step = typeof key === 'number' ? key : [...key].reduce((sum, c) => (sum * 31 + c.charCodeAt(0)) % 997, 0);
  return { '--hue': (250 + step * GOLDEN_ANGLE) % 360 } as CSSProperties;
}
