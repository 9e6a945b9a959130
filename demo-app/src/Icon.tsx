import type { ReactNode } from 'react';

/** Strokes on a 16 by 16 grid. */
const PATHS = {
  alert: 'M8 5v3.5M8 11v.01M14 8A6 6 0 1 1 2 8a6 6 0 0 1 12 0',
  check: 'm3.5 8.5 3 3 6-7',
  checklist:
    'm5.5 8 2 2 3.2-4M4 2.5h8A1.5 1.5 0 0 1 13.5 4v8a1.5 1.5 0 0 1-1.5 1.5H4A1.5 1.5 0 0 1 2.5 12V4A1.5 1.5 0 0 1 4 2.5',
  clock: 'M8 5v3l2 1.3M14 8A6 6 0 1 1 2 8a6 6 0 0 1 12 0',
  close: 'm4 4 8 8m0-8-8 8',
  grip: 'M6 4v.01M10 4v.01M6 8v.01M10 8v.01M6 12v.01M10 12v.01',
  link: 'm6.3 9.7 3.4-3.4M7.2 4.4l1-1a3.1 3.1 0 0 1 4.4 4.4l-1 1M8.8 11.6l-1 1a3.1 3.1 0 0 1-4.4-4.4l1-1',
  lock: 'M5.5 7V5a2.5 2.5 0 0 1 5 0v2M4.5 7h7a1 1 0 0 1 1 1v4.5a1 1 0 0 1-1 1h-7a1 1 0 0 1-1-1V8a1 1 0 0 1 1-1',
  menu: 'M2.5 4.5h11M2.5 8h11M2.5 11.5h11',
  minus: 'M3.5 8h9',
  offline: 'M2 2l12 12M8 13v.01M5.3 10.3a4 4 0 0 1 3.4-1M2.3 7.3a8 8 0 0 1 2.6-1.7M13.7 7.3A8 8 0 0 0 8 5',
  plus: 'M8 3.5v9M3.5 8h9',
  redo: 'm10.5 3 3 3-3 3m3-3H6a3.5 3.5 0 0 0 0 7h2',
  seat: 'M10.5 5a2.5 2.5 0 1 1-5 0 2.5 2.5 0 0 1 5 0M3 13.5c.4-2.4 2.4-3.7 5-3.7s4.6 1.3 5 3.7',
  trash: 'M2.5 4.5h11M6 4.5v-2h4v2m2 0-.6 9H4.6l-.6-9',
  undo: 'm5.5 3-3 3 3 3m-3-3H10a3.5 3.5 0 0 1 0 7H8',
  vote: 'M8 13V3.5M3.8 7.5 8 3.3l4.2 4.2',
} as const;

export type IconName = keyof typeof PATHS;

export function Icon({ name }: { name: IconName }): ReactNode {
  return (
    <svg className={`icon icon-${name}`} viewBox="0 0 16 16" aria-hidden="true">
      <path d={PATHS[name]} />
    </svg>
  );
}

interface IconButtonProps {
  icon: IconName;
  label: string;
  disabled?: boolean;
  onClick(): void;
}

export function IconButton({ icon, label, ...rest }: IconButtonProps): ReactNode {
  return (
    <button type="button" className="icon-button" aria-label={label} title={label} {...rest}>
      <Icon name={icon} />
    </button>
  );
}
