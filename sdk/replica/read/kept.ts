/** What a replica keeps beside its live documents, as the application sees it: refused writes, and the export. */

import type { ErrorCode } from '../../base/errors.ts';
import { getKey } from '../../crdt/values.ts';
import type { Address } from '../../protocol/batch.ts';
import { exportHeader, exportLine, exportTrailer } from '../../protocol/export.ts';
import type { Document, Schema } from '../../schema/schema.ts';
import { dismissEvent } from '../log/events.ts';
import type { Journal } from '../log/journal.ts';
import type { KeptDoc, State } from '../log/state.ts';

/** `collection` and `id` are those of the first document in it. */
export interface RejectedWrite extends Address {
  readonly code: ErrorCode;
  /** The reason that the server gave. */
  readonly message: string;
  /** When it was written, by this device's clock. */
  readonly at: Date;
  /** How each document would have read, so that the user's work can be offered back. */
  readonly documents: readonly (Address & { readonly value: Document | undefined })[];
  /** Takes it off the list, in every tab. */
  dismiss(): Promise<void>;
}

function read(schema: Schema, { collection, id, doc }: KeptDoc): Document | undefined {
  const root = doc.entries.length > 0 ? getKey(schema, collection)?.root : undefined;
  return root?.read(doc.entries, '', { id }) as Document | undefined;
}

export function listRejected(schema: Schema, journal: Journal): readonly RejectedWrite[] {
  const listed = journal.state.rejections.flatMap(({ stamp, code, message, documents }): RejectedWrite | [] => {
    const [first] = documents;
    if (!first) return [];
    return {
      collection: first.collection,
      id: first.id,
      code,
      message,
      at: new Date(stamp / 1000),
      documents: documents.map((kept) => ({ collection: kept.collection, id: kept.id, value: read(schema, kept) })),
      dismiss: () => journal.append(dismissEvent(stamp)),
    };
  });
  return Object.freeze(listed);
}

/** A line's state holds only what a vnode has confirmed, so importing it cannot make a pending write count twice. */
export function exportReplica(schema: Schema, space: string, state: State): string {
  const lines = state.setAside.map((kept) => exportLine(kept, read(schema, kept), kept.doc, { setAside: true }));
  for (const slot of state.slots()) {
    const { collection, id, view, confirmed, revision, pending } = slot;
    const value = read(schema, { collection, id, doc: view });
    if (value || revision)
      lines.push(
        exportLine(slot, value, revision ? confirmed : undefined, { pending: pending.length > 0 || undefined }),
      );
  }
  return exportHeader(space) + lines.join('') + exportTrailer(lines.length);
}
