/** Writes imported values into a document, touching only the fields that do not read as wanted yet. */

import { base64url, utf8 } from '../../../../sdk/base/strings.ts';
import { type Doc, type Entries, exists, holds, keysUnder } from '../../../../sdk/crdt/document.ts';
import { type Author, Edit } from '../../../../sdk/crdt/edit.ts';
import type { Field } from '../../../../sdk/crdt/field.ts';
import { keyAt, segment } from '../../../../sdk/crdt/path.ts';
import type { BoundedDraft } from '../../../../sdk/crdt/types/bounded.ts';
import { inCurrentNames } from '../../../../sdk/crdt/types/current-names.ts';
import { assignments } from '../../../../sdk/crdt/types/former-names.ts';
import { greatest, raise } from '../../../../sdk/crdt/types/max.ts';
import { traitsOf } from '../../../../sdk/crdt/types/traits.ts';
import { equal, isRecord } from '../../../../sdk/crdt/values.ts';
import { sha256 } from '../../../../sdk/protocol/sha256.ts';
import { createDocument } from '../../../../sdk/schema/documents.ts';
import type { CollectionSchema } from '../../../../sdk/schema/schema.ts';

export interface Wanted {
  readonly id: string;
  readonly values: Readonly<Record<string, unknown>>;
  /** Fields that are left out go back to their defaults, and no type's promise stands in the way. */
  readonly afresh: boolean;
  /** Where `t.distinct` fields get their registers from, since an estimate cannot be written. */
  readonly sketches: Entries | undefined;
}

/** The paths of the fields of one kind that have entries, however deep they are nested. */
function pathsOfKind(kind: string, field: Field, entries: Entries, path: string): [Field, string][] {
  if (field.kind === kind) return [[field, path]];
  return (field.child ? keysUnder(entries, path) : []).flatMap((key) => {
    const child = field.child?.(path, key);
    return child ? pathsOfKind(kind, child[0], entries, child[1]) : [];
  });
}

/** The value with "add nothing" in place of each estimate. */
function withoutEstimates(field: Field | undefined, value: unknown): unknown {
  if (field?.kind === 'distinct') return typeof value === 'number' ? [] : value;
  if (!field?.child) return value;
  const within = (key: string, item: unknown): unknown => withoutEstimates(field.child?.('', key)?.[0], item);
  if (field.kind === 'list' && Array.isArray(value)) {
    return value.map((item) => (isRecord(item) && 'value' in item ? { ...item, value: within('', item.value) } : item));
  }
  return isRecord(value)
    ? Object.fromEntries(Object.entries(value).map(([key, item]) => [key, within(key, item)]))
    : value;
}

/**
 * Tokens that follow from what is written, so that a list's items get the same ids each time. Each length has its
 * own sequence, because a repeat draws ids again but keeps the positions that it finds.
 */
function repeatableTokens(seed: () => string): Author['token'] {
  const drawn = new Map<number, number>();
  let digest: string | undefined;
  return (length) => {
    digest ??= base64url(sha256(utf8(seed())));
    drawn.set(length, (drawn.get(length) ?? 0) + 1);
    return base64url(sha256(utf8(`${digest} ${length} ${drawn.get(length)}`))).slice(0, length);
  };
}

function writeField(edit: Edit, field: Field, path: string, value: unknown, { afresh, sketches }: Wanted): void {
  if (afresh) edit.clear(path);
  if (sketches && value !== undefined) {
    for (const [, sketch] of pathsOfKind('distinct', field, sketches, path)) {
      for (const register of keysUnder(sketches, sketch).map((key) => sketch + segment(key))) {
        raise(edit, register, greatest(sketches, register));
      }
    }
  }
  field.assign(edit, path, sketches ? withoutEstimates(field, value) : value);
  // Rights that stayed with the server could be spent by no device.
  for (const [bounded, at] of pathsOfKind('bounded', field, edit.entries, path)) {
    const draft = bounded.draft(edit, at) as BoundedDraft;
    if (draft.rights > 0) draft.release(draft.rights);
  }
}

/** Returns `doc` itself if it reads as wanted already. `authorFor` gives the next stamp for a document. */
export function writeValues(
  { root }: CollectionSchema,
  doc: Doc,
  wanted: Wanted,
  authorFor: (doc: Doc) => Author,
): Doc {
  return inCurrentNames(root, () => write(root, doc, wanted, authorFor));
}

function write(root: CollectionSchema['root'], doc: Doc, wanted: Wanted, authorFor: (doc: Doc) => Author): Doc {
  const { id, values, afresh } = wanted;
  const given = assignments(root, '', { ...values, id: undefined });
  const isNew = !exists(doc);
  let result = doc;
  if (isNew) {
    const edit = new Edit(authorFor(result), result);
    createDocument(edit);
    result = edit.finish().doc;
  }
  for (const [field, path, value] of given) {
    if (value === undefined && (isNew || !afresh)) continue;
    const present = field.read(result.entries, path);
    // A new document stores even what equals a default, since the default may change.
    if (!isNew && equal(present, value)) continue;
    const token = repeatableTokens(() => JSON.stringify([id, keyAt(path, 0), value]));
    const edit = new Edit({ ...authorFor(result), token }, result);
    writeField(edit, field, path, value, wanted);
    if (isNew || !equal(present, field.read(edit.entries, path))) result = edit.finish().doc;
  }
  // Only lines of an export have sketches. Such a document may be older than a required field, and has to import.
  if (!wanted.sketches) {
    traitsOf(root).verify?.(root, {
      before: doc.entries,
      after: result.entries,
      existed: !isNew,
      ops: result.entries.filter((item) => !holds(doc.entries, item)),
    });
  }
  return result;
}
