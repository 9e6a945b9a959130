import { onTestFinished } from 'vitest';
import { memoryStorage, openDb } from '../../../sdk/index.ts';
import { schema } from '../schemas/board.ts';

/** A name that no other test uses. */
export const newSpace = () => `space-${crypto.randomUUID()}`;

/** A database in Node that is closed when the test ends. With no `storage`, it is a new device. */
export async function openClient(options = {}) {
  const db = await openDb({ schema, space: 'local', storage: memoryStorage(), ...options });
  onTestFinished(() => db.close());
  return db;
}
