import { newSpace, openClient } from '../client/clients.ts';
import { catalogue } from '../schemas/catalogue.ts';

/** Two devices in a new space, which both hold the thing `a`. Ann wrote it, and Bob's clock is behind hers. */
export async function annAndBob(server, values = {}) {
  const at = { url: server.url, space: newSpace(), schema: catalogue };
  const device = async (options) => {
    const db = await openClient({ ...at, ...options });
    const things = db.collection('things');
    return { db, things, read: () => things.get('a'), edit: (change) => things.update('a', change) };
  };
  const [ann, bob] = [await device(), await device({ now: () => Date.now() - 3_600_000 })];
  const settle = async () => {
    for (const { db } of [ann, bob]) db.resume();
    for (const { db } of [ann, bob, ann]) await db.synced();
  };
  ann.things.put('a', values);
  await settle();
  return { at, ann, bob, device, settle };
}
