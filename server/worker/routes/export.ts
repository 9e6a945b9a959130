/** An export, streamed arc by arc round the ring. It reads each partition once, wherever a resize has put it. */

import { fail } from '../../../sdk/base/errors.ts';
import { base64url, utf8 } from '../../../sdk/base/strings.ts';
import { exportHeader, exportTrailer } from '../../../sdk/protocol/export.ts';
import { PARTITIONS } from '../../../sdk/protocol/ring.ts';
import { fromBase64 } from '../../../sdk/schema/json.ts';
import { type ExportPage, type ExportPosition, startOf } from '../../vnode/calls/backup/index.ts';
import { report } from '../space/errors.ts';
import type { Space } from '../space/space.ts';

const CURSOR_FORMAT = 1;
/** A caller that asks in pieces holds each until it is whole, so that it can ask again. */
const PIECE_BYTES = 4 * 1024 * 1024;

interface Cursor {
  /** The ring's id, which tells a space from one that was made again under its name. */
  readonly ring: string;
  /** So far, for the trailer. */
  readonly documents: number;
  readonly after: ExportPosition;
}

function encodeCursor({ ring, documents, after }: Cursor): string {
  const { partition, collection, id, part } = after;
  return base64url(utf8(JSON.stringify([CURSOR_FORMAT, ring, documents, partition, collection, id, part ?? 0])));
}

function decodeCursor(text: string): Cursor {
  try {
    const json = JSON.parse(new TextDecoder().decode(fromBase64(text)));
    // Release 1's cursors end before `part`.
    const [format, ring, documents, partition, collection, id, part = 0] = json;
    const isValid =
      format === CURSOR_FORMAT &&
      [ring, collection, id].every((name) => typeof name === 'string') &&
      [documents, partition, part].every((count) => Number.isSafeInteger(count) && count >= 0);
    if (isValid && partition < PARTITIONS) return { ring, documents, after: { partition, collection, id, part } };
  } catch {
    // Reported below.
  }
  return fail('invalid_value', '`cursor` is not one that an export gave. Pass it on unchanged, or start again.');
}

function readPage(space: Space, { ring: id, after }: Cursor): Promise<ExportPage> {
  return space.atOwner(
    after.partition,
    (vnode, ring) =>
      ring.id === id
        ? vnode.exportPage(ring, after)
        : fail('conflict', 'The space was deleted and made again since this export began. Start again.'),
    true,
  );
}

const marker = (json: object): Uint8Array => utf8(`${JSON.stringify(json)}\n`);

async function* chunks(space: Space, start: Cursor, first: ExportPage, pages: number): AsyncGenerator<Uint8Array> {
  let cursor = start;
  let roomBytes = pages === Infinity ? Infinity : PIECE_BYTES;
  try {
    for (let page = first, read = 1; ; page = await readPage(space, cursor), read++) {
      const documents = cursor.documents + page.documents;
      if (page.documents > 0) yield page.lines;
      if (!page.next) return yield utf8(exportTrailer(documents));
      cursor = { ...cursor, documents, after: page.next };
      roomBytes -= page.lines.length;
      if (read === pages || roomBytes <= 0) {
        return yield marker({
          ringsync: 'more',
          cursor: encodeCursor(cursor),
          progress: page.next.partition / PARTITIONS,
        });
      }
    }
  } catch (error) {
    // The status has long been sent. With no trailer, the export cannot pass for a whole one.
    const { code, message } = report(error, { space: space.name, route: 'export' });
    yield marker({ ringsync: 'error', error: { code, message }, cursor: encodeCursor(cursor) });
  }
}

/** With `pages`, the stream ends after that many calls to vnodes, or `PIECE_BYTES`, with a cursor to go on from. */
export async function exportSpace(space: Space, cursor: string | undefined, pages: number): Promise<ReadableStream> {
  const { id } = await space.existing();
  const start = cursor === undefined ? { ring: id, documents: 0, after: startOf(0) } : decodeCursor(cursor);
  // Before the response, so that a failure at the start gets an error's status.
  const rest = chunks(space, start, await readPage(space, start), pages);
  return new ReadableStream({
    start(controller) {
      if (cursor === undefined) controller.enqueue(utf8(exportHeader(space.name)));
    },
    async pull(controller) {
      const { done, value } = await rest.next();
      if (done) controller.close();
      else controller.enqueue(value);
    },
  });
}
