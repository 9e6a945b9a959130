/** The team app on workerd, and its users' devices. */

import { afterAll, beforeAll, expect, onTestFinished } from 'vitest';
import * as sdk from '../../../sdk/index.ts';
import { importRelease1 } from '../../release-1/sources.ts';
import { faultyNetwork } from '../../support/client/network.ts';
import { send, sign } from '../../support/server/guarded.ts';
import { operate } from '../../support/server/operations.ts';
import { ADMIN_TOKEN, startWorker } from '../../support/server/workerd.ts';
import { JWT_SECRET, schemaOn } from './schema.ts';

async function openOn(release, options) {
  const network = faultyNetwork();
  const schema = schemaOn(release);
  const { WebSocket, fetch } = network;
  const db = await release.openDb({ schema, storage: release.memoryStorage(), WebSocket, fetch, ...options });
  onTestFinished(() => db.close());
  const errors = [];
  db.on('error', (error) => errors.push(error));
  db.on('reset', () => errors.push('reset'));
  const collections = Object.keys(schema).map((name) => [name, db.collection(name)]);
  return {
    ...Object.fromEntries(collections),
    db,
    network,
    errors,
    /** The ids of all that the device shows. */
    held: () => collections.flatMap(([, documents]) => documents.all().map(({ id }) => id)).sort(),
    /** The items that have arrived since the last call. */
    news: () => network.received.splice(0).flatMap(({ reply }) => reply.items ?? []),
    async reconnect() {
      db.resume();
      await db.synced();
    },
  };
}

/** 'accepted', or the refusal's code and message. */
export const outcome = (write) =>
  write.synced.then(
    () => 'accepted',
    ({ code, message }) => `${code}: ${message}`,
  );
export const NOT_A_MEMBER = 'forbidden: This user is not a member of the group.';

/** In turn, so that each has what those before it sent. */
export async function sync(...devices) {
  for (const { db } of devices) await db.synced();
}

export const grant = (user, role) => (project) => project.members.at(user).set(role);
export const remove = (user) => (project) => project.members.remove(user);
export const vote = (doc) => doc.votes.increment();

/** Starts one workerd for the calling file. */
export function useTeamServer() {
  const server = {
    /** A new space. */
    async space(vnodes = 1) {
      const admin = operate(server);
      const { space, at } = admin;
      const tokenFor = (sub, claims = {}) => sign({ sub, spaces: [space], ...claims }, Buffer.from(JWT_SECRET));
      const open = async (user, options = {}, release = sdk) =>
        openOn(release, { ...at, user, token: await tokenFor(user), ...options });
      const sql = async (vnode, statement) =>
        (await send(`${at.url}/sql/${space}/${vnode}`, '', 'POST', statement)).body;
      await admin.resize(vnodes);
      return {
        ...admin,
        sql,
        tokenFor,
        open,
        openOnRelease1: async (user, options = {}) => open(user, options, await importRelease1()),
        /** A synced device for each user. */
        async devices(...users) {
          const devices = await Promise.all(users.map((user) => open(user)));
          await sync(...devices);
          return devices;
        },
        async http(user, method, path, body?, headers?) {
          const token = user === 'admin' ? ADMIN_TOKEN : await tokenFor(user);
          return send(`${at.url}/v1/${space}${path}`, token, method, body, headers);
        },
        /** Takes `[collection, id, value]`s. */
        async load(documents) {
          const lines = documents.map(([collection, id, value]) => JSON.stringify({ collection, id, value }));
          expect(await admin.import(lines.join('\n'))).toMatchObject({ status: 200 });
        },
        async deploy(version) {
          await fetch(`${at.url}/deploy/${space}/${version}`, { method: 'PUT' });
          for (let vnode = 0; vnode < vnodes; vnode++) {
            // Only one that is running can be evicted.
            await sql(vnode, 'SELECT 1');
            await server.evictVnode(space, vnode, 'close');
          }
        },
      };
    },
  };
  beforeAll(async () => void Object.assign(server, await startWorker('test/server/access/worker.ts')));
  afterAll(() => server.close());
  return server;
}
