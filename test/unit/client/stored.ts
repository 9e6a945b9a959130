/** A closed database's log, as the SDK reads and compacts it. */

import { realPlatform } from '../../../sdk/base/platform.ts';
import { snapshotOf } from '../../../sdk/replica/log/compactor.ts';
import { Journal } from '../../../sdk/replica/log/journal.ts';

async function withLog(storage, space, use) {
  const log = await storage.open(JSON.stringify([space, '']), { message() {}, gone() {} });
  const journal = new Journal(log, realPlatform());
  await journal.refresh();
  return await use(journal.state, log).finally(() => log.close());
}

export const storedState = (storage, space) => withLog(storage, space, async (state) => state);

/** Replaces the log with a snapshot, and returns its parts. */
export function compacted(storage, space) {
  return withLog(storage, space, async (state, log) => {
    const { parts, rest } = snapshotOf(state);
    parts.push(...rest.map((encode) => encode()));
    await log.compact((await log.read(0)).at(-1).seq, parts);
    return parts;
  });
}
