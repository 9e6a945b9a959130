/** An import, a batch of lines at a time: the Worker only finds each line's vnode. */

import { fail } from '../../../sdk/base/errors.ts';
import { ownerOf, partitionOf } from '../../../sdk/protocol/ring.ts';
import { type DocumentLine, inBatches } from '../../core/export/lines.ts';
import { addTo, emptySummary, type ImportMode, type ImportSummary } from '../../core/export/summary.ts';
import { inTurn } from '../../core/in-turn.ts';
import type { Refusal } from '../../vnode/calls/backup/index.ts';
import type { Space } from '../space/space.ts';

const BATCH_LINES = 4000;
const BATCH_CHARS = 2 * 1024 * 1024;

/** If a line is refused, all those before it are still imported, and the error is that of the first bad one. */
async function importBatch(space: Space, batch: DocumentLine[], mode: ImportMode, total: ImportSummary): Promise<void> {
  let first: Refusal | undefined;
  // Lines of one array may share their number.
  let end = batch.length;
  for (let left = [...batch.keys()]; left.length > 0; ) {
    const table = await space.table();
    const lineAt = (position: number): DocumentLine => batch[position] as DocumentLine;
    const shares = [...Map.groupBy(left, (position) => ownerOf(table, lineAt(position).id)).values()];
    const finished = await inTurn(shares, async (share) => {
      const lines = share.map(lineAt);
      const { summary, done, refusal } = await space.atOwner(
        partitionOf((lines[0] as DocumentLine).id),
        (vnode, ring) => vnode.importLines(ring, lines, mode),
        true,
      );
      const positions = done.map((index) => share[index] as number);
      addTo(total, summary);
      if (refusal && (positions.at(-1) as number) < end) [first, end] = [refusal, positions.at(-1) as number];
      return positions;
    });
    const gone = new Set(finished.flat());
    left = left.filter((position) => position < end && !gone.has(position));
  }
  if (first) fail(first.code, first.message);
}

export async function importSpace(
  space: Space,
  lines: AsyncIterable<DocumentLine>,
  mode: ImportMode,
): Promise<ImportSummary> {
  const total = emptySummary();
  await space.refresh();
  for await (const batch of inBatches(lines, BATCH_LINES, BATCH_CHARS)) await importBatch(space, batch, mode, total);
  return total;
}
