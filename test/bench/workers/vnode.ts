/** The vnode's logic on a Durable Object's SQLite, timed from inside. Its sockets are function calls. */

import { DurableObject } from 'cloudflare:workers';
import { tokenSource } from '../../../sdk/base/random.ts';
import { EMPTY } from '../../../sdk/crdt/document.ts';
import { Edit } from '../../../sdk/crdt/edit.ts';
import { PULL, PUSH } from '../../../sdk/protocol/requests.ts';
import { FROM_ZERO } from '../../../sdk/protocol/scope.ts';
import { changeDocument, replaceDocument } from '../../../sdk/schema/documents.ts';
import { sqlOf } from '../../../server/vnode/object-sql.ts';
import { schema } from '../../support/schemas/storage.ts';
import { bareVnode } from '../../support/workers/bare-vnode.ts';

const WRITES = 2000;
/** What a cell of the benchmark's map takes in a stored document. */
const CELL_BYTES = 47;
let stamp = 0;

function writeOf(collection, id, change) {
  const edit = new Edit({ replica: 'ann', stamp: ++stamp, token: tokenSource() }, EMPTY);
  if (typeof change === 'function') changeDocument(schema[collection], edit, change);
  else replaceDocument(schema[collection], edit, id, change);
  return { collection, id, ...edit.delta() };
}

function timed(work) {
  const start = performance.now();
  work();
  return performance.now() - start;
}

function accept(device, write) {
  const answer = device.push('ann', [write]);
  if (answer !== 'accepted') throw new Error(`The write was refused: ${JSON.stringify(answer)}`);
}

/** The mean, so that the rare rewrite of a whole document counts. */
function writeTo(sql, kilobytes) {
  const vnode = bareVnode(sql, { schema });
  const keys = Array.from({ length: (kilobytes * 1024) / CELL_BYTES }, (_, index) => `k${index}`.padEnd(7, '_'));
  const cells = Object.fromEntries(keys.map((key) => [key, 'x'.repeat(29)]));
  let ann = vnode.connect('ann');
  accept(ann, writeOf('sheets', 'sheet', { cells }));
  const edits = Array.from({ length: WRITES }, (_, index) =>
    writeOf('sheets', 'sheet', (sheet) =>
      sheet.cells.at(keys[(index * 7919) % keys.length]).set(`${index}`.padEnd(29, 'y')),
    ),
  );
  vnode.restart();
  ann = vnode.connect('ann');
  const cold = timed(() => ann.ask({ type: PULL, name: 'sheet/sheets', cursor: FROM_ZERO }));
  const warm = timed(() => {
    for (const edit of edits) {
      // Keeps the socket under its limit of frames.
      vnode.now = (vnode.now ?? Date.now()) + 10;
      accept(ann, edit);
    }
  });
  return { cold, warm: warm / WRITES };
}

/** The longest that one event keeps the vnode, while it takes 330 edits of a list of 5,000 under a rule that reads it. */
function longestSlice(sql) {
  const vnode = bareVnode(sql, { schema, rules: { ruled: { write: ({ after }) => after.items.length > 0 } } });
  const ann = vnode.connect('ann');
  accept(ann, writeOf('ruled', 'list', { items: Array(5000).fill('item') }));
  const edits = Array.from({ length: 330 }, () => ({
    type: PUSH,
    batch: { writes: [writeOf('ruled', 'list', ({ items }) => items.push('more'))] },
  }));
  let longest = timed(() => ann.send(...edits));
  for (let hasMore = true; hasMore; ) {
    const slice = timed(() => {
      hasMore = vnode.step();
    });
    longest = Math.max(longest, slice);
  }
  return longest;
}

export class Room extends DurableObject {
  run(kilobytes) {
    const sql = sqlOf(this.ctx.storage);
    return kilobytes ? writeTo(sql, kilobytes) : longestSlice(sql);
  }
}

export default {
  async fetch(_, env) {
    const run = (kilobytes?) => env.ROOM.get(env.ROOM.newUniqueId()).run(kilobytes);
    const sizes = [];
    // The first two warm the code up.
    for (const kilobytes of [100, 1, 1, 100, 900]) sizes.push(await run(kilobytes));
    const [small, medium, large] = sizes.slice(2);
    const ratio = large.warm / small.warm;
    return Response.json({
      small: small.warm,
      medium: medium.warm,
      large: large.warm,
      ratio,
      cold: large.cold,
      slice: await run(),
    });
  },
};
