/** The admin's routes for hooks: what is waiting and what has failed, and retrying or dropping dead letters. */

import { Hono } from 'hono';
import { fail } from '../../../sdk/base/errors.ts';
import { base64url, utf8 } from '../../../sdk/base/strings.ts';
import { isRecord } from '../../../sdk/crdt/values.ts';
import { PARTITIONS } from '../../../sdk/protocol/ring.ts';
import { fromBase64 } from '../../../sdk/schema/json.ts';
import type { FailedEvent, HookListing } from '../../core/hooks.ts';
import { PAGE_CALLS } from '../../core/limits.ts';
import type { EventCursor } from '../../store/events.ts';
import { type HookStretch, type Remedy, startOf } from '../../vnode/calls/hooks.ts';
import { partitionOfKey } from '../../vnode/hooks/index.ts';
import type { Space } from '../space/space.ts';
import type { SpaceContext, SpaceRoutes } from './context.ts';

const PAGE_EVENTS = 100;

interface Walk {
  readonly after: EventCursor;
  /** When the walk began, in milliseconds since 1970. */
  readonly began: number;
}

function encodeCursor(after: EventCursor | undefined, began: number): string | null {
  return after ? base64url(utf8(JSON.stringify([began, ...after.slice(1)]))) : null;
}

function decodeCursor(cursor: unknown): Walk {
  if (cursor === undefined || cursor === null || cursor === '') return { after: startOf(0), began: Date.now() };
  try {
    const text = new TextDecoder().decode(fromBase64(cursor as string));
    const [began, partition, collection, id, position] = JSON.parse(text);
    const isPlace =
      [began, partition, position].every(Number.isSafeInteger) && partition >= 0 && partition < PARTITIONS;
    if (isPlace && collection.isWellFormed() && id.isWellFormed()) {
      return { after: [1, partition, collection, id, position], began };
    }
  } catch {
    // Reported below.
  }
  return fail('invalid_value', '`cursor` is not one that this route gave. Pass it on unchanged, or start again.');
}

async function list(space: Space, walk: Walk): Promise<HookListing> {
  const failing: FailedEvent[] = [];
  const deadLetters: FailedEvent[] = [];
  let waiting = 0;
  let after: EventCursor | undefined = walk.after;
  for (let calls = 0; after && calls < PAGE_CALLS && deadLetters.length < PAGE_EVENTS; calls++) {
    const from: EventCursor = after;
    const stretch: HookStretch = await space.atOwner(from[1], (vnode, ring) => vnode.listHooks(ring, from), true);
    waiting += stretch.waiting;
    failing.push(...stretch.failing);
    deadLetters.push(...stretch.deadLetters);
    after = stretch.next;
  }
  return { waiting, failing: failing.slice(0, PAGE_EVENTS), deadLetters, cursor: encodeCursor(after, walk.began) };
}

async function remedy(space: Space, action: Remedy, body: unknown): Promise<{ count: number; cursor: string | null }> {
  const { key, all, cursor, ...rest } = isRecord(body) ? body : ({} as Record<string, unknown>);
  const isOne = typeof key === 'string' && all === undefined;
  if (Object.keys(rest).length > 0 || !(isOne || (all === true && key === undefined))) {
    fail('invalid_value', 'The body must be { "key": "…" } for one dead letter, or { "all": true }.');
  }
  if (isOne) {
    const partition = partitionOfKey(key) ?? fail('not_found', 'There is no dead letter with that key.');
    await space.atOwner(partition, (vnode, ring) => vnode.remedyOne(ring, action, partition, key), false);
    return { count: 1, cursor: null };
  }
  const walk = decodeCursor(cursor);
  let after: EventCursor | undefined = walk.after;
  let count = 0;
  for (let calls = 0; after && calls < PAGE_CALLS; calls++) {
    const from: EventCursor = after;
    const page = await space.atOwner(from[1], (vnode, ring) => vnode.remedyPage(ring, action, from, walk.began), true);
    count += page.count;
    after = page.next;
  }
  return { count, cursor: encodeCursor(after, walk.began) };
}

export function hookRoutes(): SpaceRoutes {
  return new Hono<SpaceContext>()
    .get('/admin/hooks', async (c) => c.json(await list(c.var.space, decodeCursor(c.req.query('cursor')))))
    .post('/admin/hooks/:action{retry|drop}', async (c) => {
      const body: unknown = await c.req.json().catch(() => undefined);
      return c.json(await remedy(c.var.space, c.req.param('action') as Remedy, body));
    });
}
