/** What a replica keeps beside its live documents, as the application sees it: refused writes, and the export. */

import type { ErrorCode } from '../../base/errors.ts';
import { getKey } from '../../crdt/values.ts';
import type { Address } from '../../protocol/batch.ts';
import { exportHeader, exportLine, exportTrailer } from '../../protocol/export.ts';
import type { Document, Schema } from '../../schema/schema.ts';
import { dismissEvent } from '../log/events.ts';
import type { Journal } from '../log/journal.ts';
import type { KeptDoc, Rejection } from '../log/refusals.ts';
import type { State } from '../log/state.ts';

/** `collection` and `id` are those of the first document in it. */
export interface RejectedWrite extends Address {
  readonly code: ErrorCode;
  /** The reason that the server gave. */
  readonly message: string;
  /** When it was written, by this device's clock. */
  readonly at: Date;
  /** Each document as the user saw it after the write, so that their work can be offered back. */
  readonly documents: readonly (Address & { readonly value: Document | undefined })[];
  /** Takes it off the list, in every tab. */
  dismiss(): Promise<void>;
}

function read(schema: Schema, { collection, id, doc }: KeptDoc): Document | undefined {
  const root = doc.entries.length > 0 ? getKey(schema, collection)?.root : undefined;
  return root?.read(doc.entries, '', { id }) as Document | undefined;
}

const listed = new WeakMap<Rejection, RejectedWrite>();

/** A document is read when it is asked for, since a thousand refused edits are a thousand versions of it. */
function describe(schema: Schema, journal: Journal, rejection: Rejection): RejectedWrite {
  const { stamp, code, message } = rejection;
  const documents = rejection.documents.map((kept) => {
    let value: Document | undefined;
    return {
      collection: kept.collection,
      id: kept.id,
      get value() {
        value ??= read(schema, kept);
        return value;
      },
    };
  });
  const { collection, id } = documents[0] as Address;
  const dismiss = (): Promise<void> => journal.append(dismissEvent(stamp));
  const write = { collection, id, code, message, at: new Date(stamp / 1000), documents, dismiss };
  listed.set(rejection, write);
  return write;
}

export function listRejected(schema: Schema, journal: Journal): readonly RejectedWrite[] {
  const shown = [...journal.state.refusals.all.values()].filter(({ documents }) => documents.length > 0);
  return Object.freeze(shown.map((rejection) => listed.get(rejection) ?? describe(schema, journal, rejection)));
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
