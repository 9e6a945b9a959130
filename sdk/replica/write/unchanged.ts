/** A patch that writes a field's present value still beats a concurrent edit of it. This finds such fields. */

import { at, type Doc } from '../../crdt/document.ts';
import { type Author, Edit } from '../../crdt/edit.ts';
import { siblings } from '../../crdt/types/value.ts';
import { equal, isRecord } from '../../crdt/values.ts';
import { changeDocument, readField } from '../../schema/documents.ts';
import type { CollectionSchema } from '../../schema/schema.ts';

/** Each field is tried out, since a validator may turn what is given into what is there. */
export function withoutUnchanged(schema: CollectionSchema, author: Author, view: Doc, patch: unknown): unknown {
  const changes = ([name, value]: [string, unknown]): boolean => {
    if (value === undefined) return false;
    const trial = new Edit(author, view);
    changeDocument(schema, trial, { [name]: value });
    const settlesConflict = trial.ops.some(({ path }) => siblings(at(view.entries, path)).length > 1);
    return settlesConflict || !equal(readField(schema, name, view), readField(schema, name, trial.result()));
  };
  return isRecord(patch) ? Object.fromEntries(Object.entries(patch).filter(changes)) : patch;
}
