/** An import, a batch of lines at a time: the Worker only finds each line's vnode. */

import { fail, RingsyncError } from '../../../sdk/base/errors.ts';
import { ownerOf, partitionOf } from '../../../sdk/protocol/ring.ts';
import type { Schema } from '../../../sdk/schema/schema.ts';
import { atLine, type DocumentLine, inBatches } from '../../core/export/lines.ts';
import {
  addTo,
  emptySummary,
  type ImportMode,
  type ImportSummary,
  listRefusals,
  MAX_REFUSALS,
} from '../../core/export/summary.ts';
import { inTurn } from '../../core/in-turn.ts';
import { tryOnNothing } from '../../vnode/calls/backup/convert-trial.ts';
import type { Refusal } from '../../vnode/calls/backup/index.ts';
import type { Space } from '../space/space.ts';

const BATCH_LINES = 4000;
const BATCH_CHARS = 2 * 1024 * 1024;

interface Run {
  readonly space: Space;
  readonly mode: ImportMode;
  readonly call: 'importLines' | 'checkLines';
  /** It ends at the line that makes this many. */
  readonly maxRefusals: number;
  readonly total: ImportSummary;
  readonly refusals: Pick<Refusal, 'code' | 'message'>[];
}

/** Adds the batch's first refusals to the run's, in order. All lines before the last of them have been through. */
async function runBatch(
  { space, mode, call, maxRefusals, total, refusals }: Run,
  batch: DocumentLine[],
): Promise<void> {
  const room = maxRefusals - refusals.length;
  // By position, since lines of one array may share their number.
  const refused: { position: number; refusal: Refusal }[] = [];
  for (let left = [...batch.keys()]; left.length > 0; ) {
    const table = await space.table();
    const lineAt = (position: number): DocumentLine => batch[position] as DocumentLine;
    const shares = [...Map.groupBy(left, (position) => ownerOf(table, lineAt(position).id)).values()];
    const finished = await inTurn(shares, async (share) => {
      const lines = share.map(lineAt);
      const { summary, done, refusal } = await space.atOwner(
        partitionOf((lines[0] as DocumentLine).id),
        (vnode, ring) => vnode[call](ring, lines, mode),
        true,
      );
      const positions = done.map((index) => share[index] as number);
      addTo(total, summary);
      if (refusal) refused.push({ position: positions.at(-1) as number, refusal });
      return positions;
    });
    const gone = new Set(finished.flat());
    const end = refused.sort((a, b) => a.position - b.position)[room - 1]?.position ?? batch.length;
    left = left.filter((position) => position < end && !gone.has(position));
  }
  refusals.push(...refused.slice(0, room).map(({ refusal }) => refusal));
}

async function runAll(run: Run, lines: AsyncIterable<DocumentLine>, take = runBatch): Promise<ImportSummary> {
  const { total, refusals, maxRefusals } = run;
  try {
    for await (const batch of inBatches(lines, BATCH_LINES, BATCH_CHARS)) {
      await take(run, batch);
      if (refusals.length >= maxRefusals) break;
    }
  } catch (error) {
    if (refusals.length === 0 || !(error instanceof RingsyncError) || error.code === 'storage') throw error;
    refusals.push(error);
  }
  return refusals[0] ? fail(refusals[0].code, listRefusals(refusals.map(({ message }) => message))) : total;
}

/** If a line is refused, all those before it are still imported, and the error is that of the first bad one. */
export async function importSpace(
  space: Space,
  lines: AsyncIterable<DocumentLine>,
  mode: ImportMode,
): Promise<ImportSummary> {
  await space.refresh();
  return runAll({ space, mode, call: 'importLines', maxRefusals: 1, total: emptySummary(), refusals: [] }, lines);
}

/** Answers as `importSpace` would, and writes nothing. Its error lists the first few refusals. */
export async function checkImport(
  space: Space,
  schema: Schema,
  lines: AsyncIterable<DocumentLine>,
  mode: ImportMode,
): Promise<ImportSummary> {
  const run: Run = { space, mode, call: 'checkLines', maxRefusals: MAX_REFUSALS, total: emptySummary(), refusals: [] };
  const ring = await space.existing().catch((error: unknown) => {
    if (!(error instanceof RingsyncError && error.code === 'not_found')) throw error;
  });
  if (ring) return runAll(run, lines);
  return runAll(run, lines, async ({ total, refusals }, batch) => {
    for (const line of batch) {
      try {
        addTo(
          total,
          atLine(line.line, () => tryOnNothing(schema, line, mode)),
        );
      } catch (error) {
        if (!(error instanceof RingsyncError)) throw error;
        if (refusals.push(error) === MAX_REFUSALS) return;
      }
    }
  });
}
