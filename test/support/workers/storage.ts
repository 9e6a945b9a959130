/** A metered server, with routes that act inside a vnode: `POST /inside/<space>/<index>/<action>`. */

import { ADD, PUT } from '../../../sdk/crdt/apply.ts';
import { EXISTS } from '../../../sdk/crdt/path.ts';
import { anonymous, createServer } from '../../../server/index.ts';
import { sqlOf } from '../../../server/vnode/object-sql.ts';
import { schema } from '../schemas/storage.ts';
import { bareVnode } from './bare-vnode.ts';
import { metered } from './meter.ts';

const options = {
  schema,
  auth: anonymous(),
  vnodes: 1,
  rules: { ruled: { read: ({ doc }) => doc.owner !== 'nobody', write: ({ after }) => after?.owner !== 'refused' } },
};
const server = metered(createServer(options));
const QUOTA_MESSAGE = 'Exceeded allowed rows written in Durable Objects free tier.';
const spent = new Set();
const copies = new Map();
const pageLimits = new Map();

const VOTE = [
  { kind: PUT, path: EXISTS, value: true },
  { kind: ADD, path: 'votes\0', value: 1 },
];

export const { Ring } = server;

export class Vnode extends server.Vnode {
  constructor(ctx, env) {
    const { sql } = ctx.storage;
    const unmetered = sql.exec.bind(sql);
    // Local workerd has no quota.
    sql.exec = (query, ...bindings) => {
      if (spent.has(ctx.id.name) && !query.startsWith('SELECT')) throw new Error(QUOTA_MESSAGE);
      return unmetered(query, ...bindings);
    };
    if (pageLimits.has(ctx.id.name)) sql.setMaxPageCountForTest(pageLimits.get(ctx.id.name));
    super(ctx, env);
    this.sql = sqlOf({ sql: { exec: unmetered }, transactionSync: (work) => ctx.storage.transactionSync(work) });
    this.exec = (...args) => [...this.sql.exec(...args)];
  }

  /** Devices that each vote once in each of some page loads. Evict the vnode afterwards: it has not seen this. */
  crowd({ from, to, loads = 1, id = 'poll' }) {
    const { ring } = JSON.parse(this.exec("SELECT value FROM meta WHERE key = 'placement'")[0][0]);
    const vnode = bareVnode(this.sql, options, { ring });
    const start = Date.now() * 1000;
    for (let index = from; index < to; index++) {
      const device = vnode.connect(`${index}`.padStart(12, 'd'));
      for (let load = 0; load < loads; load++) {
        const write = { collection: 'polls', id, stamp: start + (index - from) * loads + load, seen: [], ops: VOTE };
        device.vote(`${index}-${load}`, write);
      }
      device.close();
    }
  }

  /** Lets the database have this many pages more than it has. */
  limit({ pages }) {
    const { sql } = this.ctx.storage;
    pageLimits.set(this.ctx.id.name, Math.ceil(sql.databaseSize / 4096) + pages);
    sql.setMaxPageCountForTest(pageLimits.get(this.ctx.id.name));
  }

  quota({ isSpent }) {
    if (isSpent) spent.add(this.ctx.id.name);
    else spent.delete(this.ctx.id.name);
  }

  /** Local workerd has no point-in-time recovery either. Evict the vnode after `restore`. */
  copy() {
    const tables = this.exec("SELECT name FROM sqlite_master WHERE type = 'table' AND name NOT GLOB '_*'").flat();
    copies.set(
      this.ctx.id.name,
      tables.map((table) => [table, this.exec(`SELECT * FROM ${table}`)]),
    );
  }

  restore() {
    for (const [table, rows] of copies.get(this.ctx.id.name)) {
      this.exec(`DELETE FROM ${table}`);
      for (const row of rows) this.exec(`INSERT INTO ${table} VALUES (${row.map(() => '?')})`, ...row);
    }
  }
}

export default {
  async fetch(request, env, ctx) {
    const [, first, space, index, action] = new URL(request.url).pathname.split('/');
    if (first !== 'inside') return server.fetch(request, env, ctx);
    await env.VNODE.getByName(`${space}/${index}`)[action](await request.json());
    return new Response();
  },
};
