/** What this browser remembers outside any board: its visitors, their offline switches, and recent boards. */

import { useSyncExternalStore } from 'react';

const PREFIX = 'ringsync-board:';

export const readPreference = (key: string): string | null => localStorage.getItem(PREFIX + key);

export function writePreference(key: string, value: string): void {
  if (readPreference(key) === value) return;
  localStorage.setItem(PREFIX + key, value);
  // The browser tells only the other tabs.
  dispatchEvent(new Event('storage'));
}

/** Reads a preference, having set it if it was missing. */
export function ensurePreference(key: string, initial: () => string): string {
  const value = readPreference(key) ?? initial();
  writePreference(key, value);
  return value;
}

function subscribe(changed: () => void): () => void {
  addEventListener('storage', changed);
  return () => removeEventListener('storage', changed);
}

export function usePreference(key: string): string {
  return useSyncExternalStore(subscribe, () => readPreference(key) ?? '');
}

export interface RecentBoard {
  readonly space: string;
  readonly title: string;
}

const MAX_RECENT = 12;

/** Latest first. */
export const recentBoards = (stored = readPreference('recent')): RecentBoard[] => JSON.parse(stored || '[]');

export function rememberBoard(board: RecentBoard): void {
  const others = recentBoards().filter(({ space }) => space !== board.space);
  writePreference('recent', JSON.stringify([board, ...others].slice(0, MAX_RECENT)));
}

export function randomHex(bytes: number): string {
  return Array.from(crypto.getRandomValues(new Uint8Array(bytes)), (byte) => byte.toString(16).padStart(2, '0')).join(
    '',
  );
}
