/** The server's half of the Redis bridge, which has no schema: reading and writing a document's fields as text. */

import { fail, RingsyncError } from '../../../sdk/base/errors.ts';
import { type Entry, exists, has, NONE } from '../../../sdk/crdt/document.ts';
import { Edit } from '../../../sdk/crdt/edit.ts';
import type { Field } from '../../../sdk/crdt/field.ts';
import { EXISTS, failAt } from '../../../sdk/crdt/path.ts';
import type { CounterDraft } from '../../../sdk/crdt/types/counter.ts';
import { inCurrentNames } from '../../../sdk/crdt/types/current-names.ts';
import { noSuchField } from '../../../sdk/crdt/types/struct.ts';
import { equal } from '../../../sdk/crdt/values.ts';
import { groupOf } from '../../../sdk/protocol/ring.ts';
import { createDocument, deleteDocument } from '../../../sdk/schema/documents.ts';
import { fromJson } from '../../../sdk/schema/json.ts';
import { type CollectionSchema, collectionOf } from '../../../sdk/schema/schema.ts';
import type { FieldsAnswer, FieldsRequest } from '../../core/backend-writes.ts';
import type { Access } from './access.ts';
import { createBackend } from './client.ts';
import { DEFAULT_TIMEOUT_MS, runOptimistically } from './transact.ts';

const BOOLEANS = new Map(Object.entries({ true: true, false: false, 1: true, 0: false }));

const locate = ({ root }: CollectionSchema, name: string): readonly [Field, string] =>
  root.child('', name) ?? noSuchField('', name);

function writtenIn(schema: CollectionSchema, { entries }: Edit): string[] {
  return Object.keys(schema.fields).filter((name) => {
    const [field, path] = locate(schema, name);
    // A migrated field can read from another path than its own.
    return has(entries, path) || !equal(field.read(entries, path), field.read(NONE, path));
  });
}

function parsed(text: string): unknown {
  if (/^\d{4}-\d\d-\d\dT/.test(text)) return new Date(text);
  try {
    return fromJson(JSON.parse(text));
  } catch {
    return undefined;
  }
}

/** Text means what the field's default is: a string, a number, a boolean or JSON. */
function meaningOf(field: Field, path: string, text: string, edit: Edit): unknown {
  const initial = field.read(NONE, path);
  if (typeof initial === 'string') return text;
  if (typeof initial === 'boolean')
    return BOOLEANS.get(text) ?? failAt('invalid_value', path, 'takes true, false, 1 or 0.');
  const value = parsed(text);
  if (initial === null || initial === undefined) {
    // The default tells nothing, so it is a string unless the field refuses one.
    try {
      field.assign(new Edit(edit.author, edit.confirmed), path, text);
      return text;
    } catch (error) {
      if (!(error instanceof RingsyncError) || value === undefined) throw error;
      return value;
    }
  }
  if (initial instanceof Uint8Array) return new TextEncoder().encode(text);
  const what = typeof initial === 'number' ? 'a number' : 'JSON';
  return typeof value === typeof initial ? value : failAt('invalid_value', path, `takes ${what}.`);
}

/** For a field that is no counter, which Redis clients expect to add to all the same. */
function addTo([field, path]: readonly [Field, string], amount: number, edit: Edit): void {
  const current = field.read(edit.entries, path);
  const isUnset = current === null || (current === '' && !has(edit.entries, path));
  const isInteger = typeof current === 'number' || (typeof current === 'string' && /^(0|-?[1-9]\d*)$/.test(current));
  const sum = (isUnset ? 0 : isInteger ? Number(current) : Number.NaN) + amount;
  if (!Number.isSafeInteger(sum)) fail('invalid_value', 'value is not an integer or out of range');
  field.assign(edit, path, typeof current === 'number' ? sum : meaningOf(field, path, String(sum), edit));
}

function change(schema: CollectionSchema, edit: Edit, { set = [], clear = [], add }: FieldsRequest): void {
  if (set.length > 0 || add) createDocument(edit);
  for (const [name, value] of set) {
    const [field, path] = locate(schema, name);
    if (typeof value !== 'string' && ['number', 'boolean'].includes(typeof field.read(NONE, path))) {
      failAt('invalid_value', path, 'takes text in UTF-8.');
    }
    field.assign(edit, path, typeof value === 'string' ? meaningOf(field, path, value, edit) : value);
  }
  if (add) addTo(locate(schema, add[0]), add[1], edit);
  if (clear.length > 0) unset(schema, edit, clear);
}

/** As in Redis, a hash goes with its last field. Entries that this schema does not know may be a newer app's. */
function unset(schema: CollectionSchema, edit: Edit, names: readonly string[]): void {
  const fields = writtenIn(schema, edit).flatMap((name) => (names.includes(name) ? [locate(schema, name)] : []));
  if (fields.length === 0) return;
  const goes = (entry: Entry): boolean =>
    entry.path === EXISTS || fields.some(([, path]) => entry.path.startsWith(path));
  if (edit.entries.every(goes)) deleteDocument(edit);
  else for (const [field, path] of fields) field.assign(edit, path, undefined);
}

export async function applyFields(access: Access, collection: string, request: FieldsRequest): Promise<FieldsAnswer> {
  const { id, when, add } = request;
  const schema = collectionOf(access.options.schema, collection);
  if (add && ['counter', 'bounded'].includes(locate(schema, add[0])[0].kind)) {
    const [name, amount] = add;
    const document = await createBackend(access)
      .collection(collection)
      .upsert(id, (draft) => (draft[name] as CounterDraft)[amount < 0 ? 'decrement' : 'increment'](Math.abs(amount)));
    return { isApplied: true, written: [], document };
  }
  return runOptimistically<FieldsAnswer>(access, {
    group: groupOf(id),
    timeoutMs: DEFAULT_TIMEOUT_MS,
    async run(attempt) {
      let written: string[] = [];
      let isApplied = false;
      const document = await attempt.edit({ collection, id }, (edit) => {
        const isThere = exists(edit.confirmed);
        written = isThere ? writtenIn(schema, edit) : [];
        const isUnwritten = !request.set?.some(([name]) => written.includes(name));
        isApplied = !when || { present: isThere, absent: !isThere, unwritten: isUnwritten }[when];
        if (isApplied) inCurrentNames(schema.root, () => change(schema, edit, request));
      });
      return { isApplied, written, document: (!request.set && !request.clear && document) || null };
    },
  });
}
