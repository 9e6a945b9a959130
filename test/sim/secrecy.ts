/** Holds each frame, as it leaves its vnode, against what the socket's user may read there and then. */

import { PUT } from '../../sdk/crdt/apply.ts';
import { segment } from '../../sdk/crdt/path.ts';
import { DELTA, type Item, KEPT, OWN, WHOLE } from '../../sdk/protocol/items.ts';
import { type Reply, WELCOME } from '../../sdk/protocol/replies.ts';
import type { Connection } from './connection.ts';
import type { Run, Tab } from './device.ts';
import type { Problem, Reader } from './features/feature.ts';
import { isForTeam } from './schema.ts';
import { START_MS } from './world.ts';

const SHOWS = [WHOLE, DELTA, OWN, KEPT];
const OPEN = ['books', 'notes'];

/** A delta shows the revision that it makes, which may not be the last. */
function showsHiddenRevision({ app }: Run, readers: Reader[], item: Item): boolean {
  if (item.type !== DELTA || item.collection !== 'cards') return false;
  const name = item.ops.find(({ kind, path }) => kind === PUT && path === segment('last'))?.value;
  const teams = app.teamsAfter.get(`${item.id} ${name}`);
  return !!teams && ![...teams].some((team) => readers.some((reader) => isForTeam(reader.team, { team })));
}

export function checkSent(run: Run, connection: Connection, reply: Reply): void {
  const { world, app, cluster, features } = run;
  const { peer: vnode, users, name } = connection;
  if (reply.type === WELCOME && vnode.release === 2 && !connection.isUnchecked) {
    const isOfDeletedSpace = vnode.placement.ring.id !== cluster.table.id;
    if (isOfDeletedSpace && connection.openedAt > cluster.ring.createdAt) {
      world.fail(`${name} was let into a space that has been deleted`);
    }
  }
  if (!('items' in reply)) return;
  const readers = users
    .filter(({ expiresAt = Infinity }) => expiresAt >= START_MS + world.now)
    .map(({ id, claims }) => ({ id, team: claims.team as string }));
  if (readers.length === 0) world.fail(`${name} was sent documents after its token had expired`);
  const find = (collection: string, id: string) => app.read(vnode.storage.find({ collection, id }));
  for (const item of reply.items) {
    if (!('collection' in item) || OPEN.includes(item.collection)) continue;
    const { collection, id } = item;
    for (const feature of features) feature.sent?.(connection, item);
    // Release 1 knows no rules but those of cards.
    if (!SHOWS.includes(item.type) || (vnode.release === 1 && collection !== 'cards')) continue;
    const value = find(collection, id);
    if (!value || !readers.some((reader) => app.mayRead(reader, collection, value, find))) {
      world.fail(`${name} was sent ${collection} ${id}, which ${users[0].id} may not read`);
    } else if (vnode.release === 2 && showsHiddenRevision(run, readers, item)) {
      world.fail(`${name} was sent a revision of ${collection} ${id} that ${users[0].id} could not read`);
    }
  }
}

/** Call after `synced()`. What the user may no longer read has to be gone, even where no tab follows it. */
export function retained({ db, schema, name, device: { run, account } }: Tab): Problem {
  const find = (collection: string, id: string) => run.cluster.read(collection, id);
  for (const collection of Object.keys(schema)) {
    for (const { id } of db.collection(collection).all()) {
      const value = find(collection, id);
      if (value && !run.app.mayRead(account, collection, value, find)) {
        return `${name} still holds ${collection} ${id}, which ${account.id} may not read`;
      }
    }
  }
  return undefined;
}
