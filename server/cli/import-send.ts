/** Sends an import's lines in pieces that fit one request's limits, and sums up the answers. */

import { type DocumentLine, inBatches } from '../core/export/lines.ts';
import { addTo, type ImportMode, type ImportSummary, listRefusals, MAX_REFUSALS } from '../core/export/summary.ts';
import type { Client } from './client.ts';
import { asFailure, Failure } from './failure.ts';
import { Pace } from './import-pace.ts';
import type { Output } from './output.ts';

export interface Sending {
  readonly client: Client;
  readonly output: Output;
  readonly mode: ImportMode;
  readonly isDryRun: boolean;
  readonly vnodes: number;
  readonly total: ImportSummary;
  /** Is called before each request. */
  readonly onSend: () => void;
  /** Is called after each answer. */
  readonly onProgress: () => void;
}

/** A request may make 1,000 calls, and needs up to five for each vnode that its lines reach. */
const VNODES_PER_REQUEST = 150;
const IMPORT_LINES = 1000;
const IMPORT_CHARS = 512 * 1024;

/** At least one line. */
function pieceOf(batch: readonly DocumentLine[], maxLines: number, maxChars: number): DocumentLine[] {
  let chars = 0;
  const last = batch.findIndex(({ text }) => {
    chars += text.length;
    return chars >= maxChars;
  });
  return batch.slice(0, Math.min(maxLines, last + 1 || maxLines));
}

/** Release 1's server counts a repeated id as one more document. */
function withoutRepeats(answer: ImportSummary, piece: readonly DocumentLine[]): ImportSummary {
  const repeated = piece.filter(({ isRepeat }) => isRepeat).length;
  if (repeated === (answer.repeated ?? 0)) return answer;
  const documents = answer.documents - repeated;
  const changed = Math.min(answer.changed, documents);
  return { ...answer, repeated, documents, changed, unchanged: documents - changed };
}

async function send({ client, mode, isDryRun, total }: Sending, piece: readonly DocumentLine[]): Promise<void> {
  // The server counts the lines of this request.
  const lineOf = (line: number): number => piece[line - 1]?.line ?? line;
  try {
    const body = piece.map(({ text }) => `${text}\n`).join('');
    const query = { mode, dryRun: isDryRun ? 'true' : undefined };
    addTo(total, withoutRepeats(await client.json('/admin/import', { method: 'POST', query, body }), piece), lineOf);
  } catch (error) {
    const { code, message } = asFailure(error);
    throw new Failure(
      code,
      message.replace(/^Line (\d+)/gm, (_, line) => `Line ${lineOf(Number(line))}`),
    );
  }
}

/** An import stops at its first refusal. A dry run goes on, to list a few. */
export async function sendLines(sending: Sending, lines: AsyncIterable<DocumentLine>): Promise<void> {
  const maxLines = sending.vnodes > VNODES_PER_REQUEST ? VNODES_PER_REQUEST : IMPORT_LINES;
  const pace = new Pace(sending.output);
  const refusals: Failure[] = [];
  const messages = (): string[] => refusals.flatMap(({ message }) => message.split(/\n(?=Line \d)/));
  const note = (error: unknown): void => {
    const failure = asFailure(error);
    if (!sending.isDryRun || !/^Line \d/.test(failure.message)) throw failure;
    refusals.push(failure);
  };
  try {
    for await (let batch of inBatches(lines, maxLines, IMPORT_CHARS)) {
      while (batch.length > 0) {
        let piece = batch;
        const sendPiece = (): Promise<void> => {
          piece = pieceOf(batch, pace.of(maxLines), pace.of(IMPORT_CHARS));
          sending.onSend();
          return send(sending, piece);
        };
        await pace.run(sendPiece).catch(note);
        batch = batch.slice(piece.length);
        sending.onProgress();
      }
      if (messages().length >= MAX_REFUSALS) break;
    }
  } catch (error) {
    note(error);
  }
  if (refusals[0]) throw new Failure(refusals[0].code, listRefusals(messages()));
}
