/**
 * A value that takes over from an old field, which it reads through a function and never changes.
 *
 * Conflict: a write or clear beats the old entries that it saw. Between the rest, the latest stamp wins.
 * Cost: one entry more, in a document that holds the old field, once the new one has been written.
 * Anomaly: versions that know only the old field do not see writes to the new one.
 */

import type { StandardSchemaV1 } from '@standard-schema/spec';
import { checkName } from '../../base/limits.ts';
import { at, type Entries, type Entry, entry, latestFirst, NONE, winner } from '../document.ts';
import type { Edit } from '../edit.ts';
import { checkField, expect, type Field, type InputOf } from '../field.ts';
import { equal, fromAtom, toAtom } from '../values.ts';
import { siblingOf, widen } from './former-names.ts';
import type { Source, Traits } from './traits.ts';
import { checkedAtom, ValueDraft, type ValueField } from './value.ts';

/** Under the field's path: names the old entries that its last write saw. Clearing them would blank old versions. */
export const BEATEN = 'b\0';

type Value = Field<unknown, unknown, unknown, 'value'> & { readonly validator: StandardSchemaV1 | undefined };
type Old = readonly [item: Entry, source: Source];

const nameOf = ({ dot }: Entry): string => `${dot.stamp} ${dot.replica}`;

function beats(note: Entry, item: Entry): boolean {
  // By author too, since a pending write may get another stamp or replica id before it is sent.
  if (note.dot.replica === item.dot.replica && note.dot.stamp > item.dot.stamp) return true;
  const names = fromAtom(note.value);
  return Array.isArray(names) && names.includes(nameOf(item));
}

function oldEntries(sources: readonly Source[], entries: Entries, path: string): Old[] {
  return sources.flatMap((source) => at(entries, siblingOf(path, source.name)).map((item): Old => [item, source]));
}

/** The old entries that no write to a newer field has seen, latest first. */
function unbeaten(sources: readonly Source[], entries: Entries, path: string): Old[] {
  const old = oldEntries(sources, entries, path);
  if (old.length === 0) return old;
  const notes = [path, ...sources.map(({ name }) => siblingOf(path, name))].flatMap((own) => at(entries, own + BEATEN));
  const stands = (item: Entry): boolean => !notes.some((note) => !note.path.startsWith(item.path) && beats(note, item));
  return old.filter(([item]) => stands(item)).sort(([a], [b]) => latestFirst(a, b));
}

class MigratedDraft extends ValueDraft<unknown> {
  override set(value: unknown): void {
    super.set(value);
    noteBeaten((this.field as Traits).sources ?? NONE, this.edit, this.path);
  }
}

function noteBeaten(sources: readonly Source[], edit: Edit, path: string): void {
  if (unbeaten(sources, edit.entries, path).length === 0) return;
  const names = oldEntries(sources, edit.entries, path).map(([item]) => nameOf(item));
  edit.put(path + BEATEN, toAtom(names, path));
}

export function migrated<F extends Value, From = unknown>(
  oldName: string,
  field: F,
  convert: (old: From) => NoInfer<InputOf<F>> | undefined,
): F {
  checkField(field, `what was "${checkName('Field name', oldName)}"`);
  expect('', field.kind === 'value', `a value in t.migrated, not a ${field.kind}. t.renamed works for every type`);
  expect('', typeof convert === 'function', 'a function from the old value to the new one in t.migrated');
  // Around another `t.migrated`, it adds a source to that one's.
  const { base = field, sources: earlier = NONE } = field as Traits & { readonly base?: Value };
  const sources = [...earlier, { name: oldName, convert } as Source];

  /** What an old entry would be as an entry of the new field; nothing if it has no valid reading. */
  const converted = ([item, source]: Old, path: string): Entry[] => {
    try {
      return [entry(path, item.dot, checkedAtom(base.validator, path, source.convert(fromAtom(item.value))))];
    } catch {
      return [];
    }
  };

  const own: Partial<ValueField<unknown>> = {
    read(entries, path) {
      const [old] = unbeaten(sources, entries, path);
      const isOldLater = old && old[0].dot.stamp > (winner(entries, path)?.dot.stamp ?? -1);
      return base.read(isOldLater ? converted(old, path) : entries, path);
    },
    losers(entries, path) {
      const rivals = [...at(entries, path), ...unbeaten(sources, entries, path).flatMap((old) => converted(old, path))];
      const values = [this.read?.(entries, path), ...rivals.sort(latestFirst).map((item) => base.read([item], path))];
      return values.filter((one, index) => values.findIndex((other) => equal(other, one)) === index).slice(1);
    },
    draft(edit, path) {
      return new MigratedDraft(this as ValueField<unknown>, edit, path);
    },
    assign(edit, path, input) {
      base.assign.call(this, edit, path, input);
      // A required field that is left out is not cleared.
      if (input !== undefined || !(base as Traits).required) noteBeaten(sources, edit, path);
    },
  };
  return { ...field, ...own, base, sources, widen };
}
