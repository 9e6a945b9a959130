import type { Device } from './device.ts';

/** The ids of the documents with writes that no vnode has answered. It holds after a reload, unlike a write's promise. */
export function pendingIds({ db }: Device): Set<string> {
  if (db.status.pending === 0) return new Set();
  const lines = db.export().trimEnd().split('\n');
  return new Set(lines.map((line) => JSON.parse(line)).flatMap(({ id, pending }) => (pending ? id : [])));
}
