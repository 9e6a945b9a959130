/** One page of a collection, gathered arc by arc round the ring, in order of partition and id. */

import { fail } from '../../../sdk/base/errors.ts';
import { checkLimit } from '../../../sdk/base/limits.ts';
import { suggest } from '../../../sdk/base/nearest.ts';
import { base64url, byteLength, utf8 } from '../../../sdk/base/strings.ts';
import { groupOf, PARTITIONS, partitionOf } from '../../../sdk/protocol/ring.ts';
import { checkGroup } from '../../../sdk/protocol/scope.ts';
import { fromBase64 } from '../../../sdk/schema/json.ts';
import {
  DEFAULT_PAGE_DOCUMENTS,
  MAX_PAGE_DOCUMENTS,
  MAX_WHERE_BYTES,
  PAGE_CALLS,
  PAGE_SCAN_BYTES,
  PAGE_SCAN_ROWS,
} from '../../core/limits.ts';
import type { Actor } from '../../core/policy.ts';
import type { ListRequest, Position, ScanBudget, Stretch } from '../../vnode/calls/listing.ts';
import type { Space } from '../space/space.ts';

const CURSOR_FORMAT = 1;
const PARAMETERS = ['where', 'group', 'limit', 'cursor'];

function encodeCursor({ partition, id, isBookmark }: Position): string {
  return base64url(utf8(JSON.stringify([CURSOR_FORMAT, partition, id, isBookmark])));
}

function decodeCursor(cursor: string, group: string | undefined): Position {
  try {
    const [format, partition, id, isBookmark] = JSON.parse(new TextDecoder().decode(fromBase64(cursor)));
    const isPosition = Number.isInteger(partition) && partition >= 0 && partition < PARTITIONS && id.isWellFormed();
    const isInGroup = !group || (partition === partitionOf(group) && (isBookmark || groupOf(id) === group));
    if (format === CURSOR_FORMAT && isPosition && isInGroup) return { partition, id, isBookmark: isBookmark === true };
  } catch {
    // Reported below.
  }
  return fail('invalid_value', '`cursor` is not one that this listing gave. Pass it on unchanged, or start again.');
}

function parseLimit(text: string | null): number {
  if (!text) return DEFAULT_PAGE_DOCUMENTS;
  if (/^[1-9]\d*$/.test(text) && Number(text) <= MAX_PAGE_DOCUMENTS) return Number(text);
  return fail('invalid_value', `\`limit\` must be an integer from 1 to ${MAX_PAGE_DOCUMENTS}.`);
}

/** Returns `{ documents, cursor }` as JSON text. An empty parameter counts as absent. */
export async function listPage(
  space: Space,
  actor: Actor,
  collection: string,
  query: URLSearchParams,
): Promise<string> {
  for (const name of query.keys()) {
    if (PARAMETERS.includes(name)) continue;
    fail(
      'invalid_value',
      `A listing has no parameter "${name.slice(0, 50)}". It takes ${PARAMETERS.join(', ')}.${suggest(name, PARAMETERS)}`,
    );
  }
  const where = query.get('where') || '{}';
  checkLimit('`where`', byteLength(where), MAX_WHERE_BYTES);
  const group = query.get('group') || undefined;
  const first: Position = { partition: group ? partitionOf(checkGroup(group)) : 0, id: '', isBookmark: false };
  const cursor = query.get('cursor');

  const documents: string[] = [];
  let after: Position | undefined = cursor ? decodeCursor(cursor, group) : first;
  let budget: ScanBudget | undefined = {
    documents: parseLimit(query.get('limit')),
    rows: PAGE_SCAN_ROWS,
    bytes: PAGE_SCAN_BYTES,
  };
  for (let calls = 0; after && budget && calls < PAGE_CALLS; calls++) {
    const request: ListRequest = { collection, group, where, after, budget };
    const stretch: Stretch = await space.atOwner(
      after.partition,
      (vnode, ring) => vnode.listDocuments(ring, actor, request),
      true,
    );
    documents.push(...stretch.documents);
    ({ next: after, budget } = stretch);
  }
  return `{"documents":[${documents.join(',')}],"cursor":${JSON.stringify(after ? encodeCursor(after) : null)}}`;
}
