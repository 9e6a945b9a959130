/** Turns the body of an HTTP write into a delta of the server's own replica. */

import { fail } from '../../../sdk/base/errors.ts';
import { checkLimit } from '../../../sdk/base/limits.ts';
import type { Delta } from '../../../sdk/crdt/apply.ts';
import { type Atom, type Doc, stampOf } from '../../../sdk/crdt/document.ts';
import { type Author, Edit } from '../../../sdk/crdt/edit.ts';
import { inCurrentNames } from '../../../sdk/crdt/types/current-names.ts';
import { deleteDocument, replaceDocument } from '../../../sdk/schema/documents.ts';
import { fromJson } from '../../../sdk/schema/json.ts';
import type { CollectionSchema } from '../../../sdk/schema/schema.ts';
import { MAX_WRITE_OPERATIONS } from '../../core/limits.ts';
import { parsePatch, runPatch } from './patch.ts';

export type WriteMethod = 'PUT' | 'PATCH' | 'DELETE';

export function parseJson(what: string, text: string): unknown {
  let json: unknown;
  try {
    json = JSON.parse(text);
  } catch (error) {
    fail('invalid_value', `${what} is not JSON: ${(error as Error).message}`);
  }
  return fromJson(json);
}

/** Gives up on a write that no document could hold, before the work of building it. */
export class LimitedEdit extends Edit {
  override put(path: string, value: Atom): void {
    this.#count();
    super.put(path, value);
  }

  override add(path: string, value: number): void {
    this.#count();
    super.add(path, value);
  }

  #count(): void {
    checkLimit('Document', this.ops.length + 1, MAX_WRITE_OPERATIONS, 'entries');
  }
}

/** The delta has seen all of `base`, and so beats it whatever the clocks say. */
export function serverDelta(
  collection: CollectionSchema,
  author: Author,
  base: Doc,
  { method, id, body }: { readonly method: WriteMethod; readonly id: string; readonly body: string },
): Delta {
  const parts: Delta[] = [];
  let edit = new LimitedEdit(author, base);
  const settle = (): Edit => {
    const { delta, doc } = edit.finish();
    parts.push(delta);
    edit = new LimitedEdit(author, doc);
    return edit;
  };
  if (method === 'DELETE') deleteDocument(edit);
  else if (method === 'PUT') replaceDocument(collection, edit, id, parseJson('The body', body));
  else
    inCurrentNames(collection.root, () =>
      runPatch(collection.root, parsePatch(parseJson('The body', body)), edit, settle),
    );
  parts.push(edit.finish().delta);
  const seen = base.clock.filter((dot) => parts.some((part) => stampOf(part.seen, dot.replica) > 0));
  return { replica: author.replica, stamp: author.stamp, seen, ops: parts.flatMap((part) => part.ops) };
}
