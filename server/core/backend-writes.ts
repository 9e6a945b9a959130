/** The writes of the backend's client, in a form that either the Worker or a vnode can make into a delta. */

import { fail } from '../../sdk/base/errors.ts';
import { exists } from '../../sdk/crdt/document.ts';
import type { Edit } from '../../sdk/crdt/edit.ts';
import type { Address } from '../../sdk/protocol/batch.ts';
import { changeDocument, createDocument, deleteDocument, replaceDocument } from '../../sdk/schema/documents.ts';
import type { CollectionSchema } from '../../sdk/schema/schema.ts';

export type Verb = 'put' | 'update' | 'upsert' | 'delete';

export interface Write extends Address {
  readonly verb: Verb;
  /** The values of a put, or a patch or a function. */
  readonly input: unknown;
}

/** Makes the operations that the client's verb of that name makes. */
export function performWrite(schema: CollectionSchema, edit: Edit, { verb, collection, id, input }: Write): void {
  const isThere = exists(edit.confirmed);
  if (verb === 'put') replaceDocument(schema, edit, id, input);
  else if (verb === 'delete') {
    if (isThere) deleteDocument(edit);
  } else {
    if (verb === 'upsert') createDocument(edit);
    else if (!isThere) fail('not_found', `"${collection}" has no document "${id}". Use upsert to create it.`);
    changeDocument(schema, edit, input);
  }
}

/** From the document's draft to a verb: a field's name, or a method with its arguments. */
export type DraftCall = readonly (readonly [name: string, args?: readonly unknown[]])[];

/** The change function that makes these calls. */
export function replay(calls: readonly DraftCall[]): (draft: unknown) => void {
  return (draft) => {
    for (const steps of calls) {
      steps.reduce((target, [name, args]) => {
        const member = Reflect.get(target, name);
        return args ? Reflect.apply(member, target, args) : member;
      }, draft as object);
    }
  };
}

/** What the Redis bridge asks of one document. Values are text, or bytes, which the field's type gives a meaning. */
export interface FieldsRequest {
  readonly id: string;
  /** Changes nothing unless the document exists, or does not, or has none of the fields of `set` written. */
  readonly when?: 'present' | 'absent' | 'unwritten' | undefined;
  readonly set?: readonly (readonly [field: string, value: string | Uint8Array])[];
  readonly clear?: readonly string[];
  readonly add?: readonly [field: string, amount: number];
}

export interface FieldsAnswer {
  readonly isApplied: boolean;
  /** The fields that had been written before the request, as opposed to reading as their defaults. */
  readonly written: readonly string[];
  /** For a request that reads or adds, the document after it. Null if there is none. */
  readonly document: Readonly<Record<string, unknown>> | null;
}
