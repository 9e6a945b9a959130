/** The guard of `t.text()`. A text reads as something whatever its fragments say, so only form and limits are checked. */

import { CLEAR, type Op, PUT } from '../../../sdk/crdt/apply.ts';
import { type Entries, winner } from '../../../sdk/crdt/document.ts';
import { failAt } from '../../../sdk/crdt/path.ts';
import { entriesOf, idOf } from '../../../sdk/crdt/text/fragments.ts';
import { decodeRuns, encodeRuns, pageKey, type Run } from '../../../sdk/crdt/text/runs.ts';
import { toAtom } from '../../../sdk/crdt/values.ts';

const STRAND = '[\\w-]{5}';
const NUMBER = '(?:0|[1-9a-z][0-9a-z]{0,7})';
const IS_STRAND = new RegExp(`^${STRAND}$`);
const WITNESS = new RegExp(`^!${STRAND}(${NUMBER})\0$`);
const PAGE = new RegExp(`^\\.((${STRAND})${NUMBER})\\.${NUMBER}(?:\\.${STRAND})?\0$`);
const LOOSE = new RegExp(`^(${STRAND})\0(${NUMBER}(?:\\.${NUMBER})?\0)?$`);

/** Its runs, if the value is a fragment and is spelled as the SDK would. */
function openFragment(path: string, op: Op, strand: string): Run[] | undefined {
  const id = idOf(op, path);
  const runs = typeof op.value === 'string' ? decodeRuns(op.value, strand, id) : undefined;
  const isNamed = (item: Run): boolean => IS_STRAND.test(item.strand) && (!item.parent || IS_STRAND.test(item.parent));
  return runs?.length && runs.every(isNamed) && encodeRuns(runs, strand, id) === op.value ? runs : undefined;
}

/** An app from before the field was text may go on writing it as a value, until somebody has edited the text. */
function admitSeed(path: string, op: Op, entries: Entries): boolean {
  if (op.kind !== CLEAR && typeof op.value !== 'string') return false;
  if (op.kind === PUT) toAtom(op.value, path);
  const isEdited = entriesOf(entries, path).some((item) => item.path !== path);
  if (isEdited && op.value !== winner(entries, path)?.value) {
    failAt('conflict', path, 'has been edited as a text, and cannot be replaced as a value. Update the app.');
  }
  return true;
}

/** Says whether a verb of the text at `path` could have made the operation. `entries` are those just before it. */
export function admitText(path: string, op: Op, entries: Entries): boolean {
  const rest = op.path.slice(path.length);
  if (!rest) return admitSeed(path, op, entries);
  const isPut = op.kind === PUT;
  const [, writer, number] = LOOSE.exec(rest) ?? [];
  if (writer) return isPut ? !!number && !!openFragment(path, op, writer) : op.kind === CLEAR;
  const [, key, strand] = PAGE.exec(rest) ?? [];
  if (strand) {
    const isWithin = (item: Run): boolean => item.strand === strand && pageKey(strand, item.id) === key;
    return isPut ? !!openFragment(path, op, strand)?.every(isWithin) : op.kind === CLEAR;
  }
  const [, floor] = WITNESS.exec(rest) ?? [];
  return !!floor && (isPut ? op.value === true : op.kind === CLEAR && floor !== '0');
}
