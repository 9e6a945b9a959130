/** Reading the directory of spaces. */

import { remoteDirectory } from '../../core/bindings.ts';
import type { DirectoryCalls, SpaceInfo, SpaceRange } from '../../ring/directory.ts';

export const MAX_PAGE_SPACES = 1000;

export async function pageOfSpaces(env: unknown, range: SpaceRange): Promise<{ spaces: SpaceInfo[]; isLast: boolean }> {
  const found = await remoteDirectory<DirectoryCalls>(env).spaces({ ...range, limit: range.limit + 1 });
  return { spaces: found.slice(0, range.limit), isLast: found.length <= range.limit };
}

/** Every space, by name, a page at a time. */
export async function* allSpaces(env: unknown): AsyncGenerator<SpaceInfo> {
  for (let after: string | undefined; ; ) {
    const { spaces, isLast } = await pageOfSpaces(env, { prefix: '', after, limit: MAX_PAGE_SPACES });
    after = spaces.at(-1)?.name;
    yield* spaces;
    if (isLast) return;
  }
}
