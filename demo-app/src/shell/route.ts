/** The address is `#<space>` or `#<space>/split`. A fragment reaches no other site, so the link stays a secret. */

import { useSyncExternalStore } from 'react';
import { randomHex } from '../preferences.ts';

export interface Route {
  readonly space: string;
  readonly isSplit: boolean;
}

export const newSpace = (): string => `board-${randomHex(16)}`;
export const linkTo = (space: string, isSplit = false): string => `#${space}${isSplit ? '/split' : ''}`;

function subscribe(changed: () => void): () => void {
  addEventListener('hashchange', changed);
  return () => removeEventListener('hashchange', changed);
}

export function useRoute(): Route {
  const [space = '', view] = useSyncExternalStore(subscribe, () => location.hash.slice(1)).split('/');
  return { space, isSplit: view === 'split' };
}
