/** The backend's client: the verbs of a device's database, as calls to the vnodes. */

import { fail } from '../../../sdk/base/errors.ts';
import { checkId, checkName } from '../../../sdk/base/limits.ts';
import { NONE } from '../../../sdk/crdt/document.ts';
import { decodeDoc } from '../../../sdk/crdt/encoding.ts';
import { fromAtom, getKey } from '../../../sdk/crdt/values.ts';
import type { Address } from '../../../sdk/protocol/batch.ts';
import { toMessage } from '../../../sdk/protocol/message.ts';
import { groupOf, partitionOf } from '../../../sdk/protocol/ring.ts';
import { checkGroup } from '../../../sdk/protocol/scope.ts';
import { readDocument } from '../../../sdk/schema/documents.ts';
import { toJson } from '../../../sdk/schema/json.ts';
import { collectionOf, type Document } from '../../../sdk/schema/schema.ts';
import type { Backend, BackendCollection, WriteOptions } from '../../core/backend.ts';
import type { Verb, Write } from '../../core/backend-writes.ts';
import { ADMIN } from '../../core/policy.ts';
import type { AnyRule } from '../../core/rules/types.ts';
import type { DirectWrite } from '../../vnode/calls/backend.ts';
import { fingerprint } from '../../vnode/calls/idempotency.ts';
import { type Access, checkKey, checkKnown, depthOf, newId, reach, verbsOver } from './access.ts';
import { checkQuery, list } from './query.ts';
import { plainCopy, record } from './recorder.ts';
import { DEFAULT_TIMEOUT_MS, runOptimistically, transact } from './transact.ts';

function documentOf({ options }: Access, { collection, id }: Address, state: Uint8Array): Document | undefined {
  return readDocument(collectionOf(options.schema, collection), id, decodeDoc(state));
}

async function get(access: Access, address: Address): Promise<Document | undefined> {
  const { state } = await reach(access, partitionOf(checkId(address.id)), true, (vnode, ring) =>
    vnode.readSnapshot(ring, access.actor, address),
  );
  return documentOf(access, address, state);
}

/** The write as a vnode can make it alone, if there is such a form. */
function portable({ options }: Access, write: Write): Pick<DirectWrite, 'input' | 'calls'> | undefined {
  const { verb, collection, input } = write;
  if (typeof input === 'function' && verb !== 'put') {
    const calls = record(collectionOf(options.schema, collection).root, input as (draft: unknown) => unknown);
    return calls && { input: undefined, calls };
  }
  try {
    return { input: plainCopy(input), calls: undefined };
  } catch {
    // Made here, the write either passes the field's own checks or gets their error.
    return undefined;
  }
}

async function perform(access: Access, write: Write, key: string | undefined): Promise<Document | undefined> {
  const { verb, collection, id } = write;
  const once = key === undefined ? undefined : { collection, id, key, verb };
  const form = portable(access, write);
  if (form) {
    const request = { ...write, ...form, once, depth: depthOf(access, [collection]) };
    const state = await reach(access, partitionOf(id), !!once, (vnode, ring) =>
      vnode.writeDirectly(ring, access.actor, request),
    );
    if (state) return documentOf(access, write, state);
  }
  return runOptimistically(access, {
    group: groupOf(id),
    once,
    timeoutMs: DEFAULT_TIMEOUT_MS,
    run: (attempt) => attempt.write(write),
    repeated: () => get(access, { collection, id }),
  });
}

function createCollection(access: Access, collection: string): BackendCollection {
  const { root } = collectionOf(access.options.schema, collection);
  const write = async (verb: Verb, id: string, input: unknown, options: WriteOptions = {}): Promise<Document> => {
    const key = checkKey(checkKnown(verb, options, ['idempotencyKey']).idempotencyKey);
    const document = await perform(access, { verb, collection, id: checkId(id), input }, key);
    // A repeat may find the document deleted since.
    return (document ?? (verb === 'delete' ? undefined : root.read(NONE, '', { id }))) as Document;
  };
  return {
    name: collection,
    get: (id) => get(access, { collection, id }),
    async insert(values = {}, options = {}) {
      const { group, idempotencyKey } = checkKnown('insert', options, ['group', 'idempotencyKey']);
      const key = checkKey(idempotencyKey);
      const user = access.actor === ADMIN ? null : access.actor.id;
      // A repeat has to arrive at the same document.
      const name = key === undefined ? newId(access.clock) : fingerprint(JSON.stringify([user, collection, key]));
      return write('put', group === undefined ? name : `${checkGroup(group)}/${name}`, values, { idempotencyKey });
    },
    ...verbsOver(write),
    query(options) {
      const query = checkQuery(access, collection, options);
      return { [Symbol.asyncIterator]: () => list(access, query) };
    },
  };
}

async function deleteGroup(access: Access, group: string): Promise<number> {
  const { schema, rules = {} } = access.options;
  const partition = partitionOf(checkGroup(group));
  // Parents last: without them, nobody has the role to delete the rest.
  const isParent = (name: string): number => Number(!!getKey(rules as Record<string, AnyRule>, name)?.members);
  const collections = Object.keys(schema).sort((a, b) => isParent(a) - isParent(b));
  const depth = access.cause?.depthOf(1) ?? 0;
  let total = 0;
  let after: Address | undefined;
  do {
    const request = { group, collections, after, depth };
    const { count, next }: { count: number; next: Address | undefined } = await reach(
      access,
      partition,
      true,
      (vnode, ring) => vnode.deleteInGroup(ring, access.actor, request),
    );
    total += count;
    after = next;
  } while (after);
  return total;
}

export function createBackend(access: Access): Backend {
  return {
    space: access.space.name,
    collection: (name) => createCollection(access, name),
    transact: (group, work, options) => transact(access, group, work, options),
    deleteGroup: (group) => deleteGroup(access, group),
    async publish(topic, value) {
      const partition = partitionOf(checkName('Topic name', topic));
      const body = JSON.stringify(toJson(fromAtom(toMessage(value))));
      await reach(access, partition, false, (vnode, ring) => vnode.publish(ring, access.actor, topic, body));
    },
    async kick(user) {
      if (access.actor !== ADMIN) fail('forbidden', 'Only the admin may kick. Open the space without `as`.');
      await access.kick(checkId(user));
    },
  };
}
