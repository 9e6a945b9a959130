/**
 * A Worker whose `backups` and `autoscale` come from the variable OPTIONS, and whose parts a test can break, space by
 * space, with `POST /faults`. Local workerd runs the Worker and its objects in one isolate, so they share these.
 */

import { env as bindings } from 'cloudflare:workers';
import { Hono } from 'hono';
import { anonymous, createServer } from '../../../server/index.ts';
import { schema } from './schema.ts';

const faults = {};
const faultsOf = (space) => (faults[space] ??= {});
/** By the object's name. */
const seen = { calls: {}, alarms: {}, hints: {} };
const tally = (what, name) => (seen[what][name] = (seen[what][name] ?? 0) + 1);
const rings = new Map();

/** `crashAfterPut` resets the Ring when the key ends so, between the write and its record. `puts` lists the writes. */
function bucket(env, { space }) {
  const own = faultsOf(space);
  const calls = ['get', 'list', 'delete', 'put'].map((name) => [
    name,
    async (...args) => {
      if (own.bucket?.includes(name)) throw new Error(`${name}: Reduce your concurrent request rate (10058)`);
      while (name === 'put' && own.holdPut && args[0].endsWith(own.holdPut)) await scheduler.wait(20);
      const result = await env.BACKUPS[name](...args);
      if (name === 'put') own.puts = [...(own.puts ?? []), args[0]];
      if (name === 'put' && own.crashAfterPut && args[0].endsWith(own.crashAfterPut)) {
        own.crashAfterPut = undefined;
        rings.get(space).abort('The Ring crashed.');
      }
      return result;
    },
  ]);
  return own.noBucket ? undefined : Object.fromEntries(calls);
}

const { backups, autoscale, vnodes } = JSON.parse(bindings.OPTIONS);
const server = createServer({
  schema,
  auth: anonymous(),
  vnodes,
  rules: { projects: { members: 'members', write: () => true }, issues: { parent: 'projects' } },
  backups: backups && { bucket, ...backups },
  autoscale,
  placement: ({ space }) => faultsOf(space).site,
});

export class Vnode extends server.Vnode {
  /** `stall` loses the answers of the call that it names, and `hold` keeps one vnode from answering the Ring. */
  async call(version, name, args) {
    const [, space, index] = /^(.*)\/(\d+)$/s.exec(this.ctx.id.name) ?? [];
    const own = faultsOf(space);
    if (index && own.hold === Number(index)) own.held = (own.held ?? 0) + 1;
    while (index && own.hold === Number(index)) await scheduler.wait(20);
    const outcome = await super.call(version, name, args);
    if (own.stall === name) throw new Error('The answer was lost.');
    return outcome;
  }

  alarm() {
    tally('alarms', this.ctx.id.name);
    return super.alarm();
  }
}

export class Ring extends server.Ring {
  constructor(ctx, env) {
    const own = faultsOf(ctx.id.name);
    for (const [target, name] of [
      [ctx.storage.kv, 'get'],
      [ctx.storage.kv, 'put'],
      [ctx.storage, 'setAlarm'],
    ]) {
      const works = target[name].bind(target);
      target[name] = (...args) => {
        if (own.ringStorage) throw new Error('Internal error in Durable Object storage.');
        return works(...args);
      };
    }
    super(ctx, env);
    rings.set(ctx.id.name, ctx);
  }

  call(version, name, args) {
    tally('calls', this.ctx.id.name);
    if (name === 'enter' && faultsOf(args[0]).directory) throw new Error('The directory is out of reach.');
    return super.call(version, name, args);
  }

  /** The runtime gives a failing alarm up after about three minutes. This does so at once. */
  alarm() {
    tally('alarms', this.ctx.id.name);
    return super.alarm().catch(() => {
      faultsOf(this.ctx.id.name).isGivenUp = true;
    });
  }

  alarmAt() {
    return this.ctx.storage.getAlarm();
  }
}

const watched = new WeakSet();
function watchHints(namespace, kind) {
  if (watched.has(namespace)) return;
  watched.add(namespace);
  const getByName = namespace.getByName.bind(namespace);
  namespace.getByName = (name, options) => {
    // Only the first counts, as on Cloudflare.
    seen.hints[`${kind} ${name.replace(/^#+/, '')}`] ??= options?.locationHint ?? 'none';
    return getByName(name, options);
  };
}

/** The Worker keeps its tables by binding, so another binding is as good as a new isolate. */
let ringBinding;
const anotherBinding = ({ RING }) => ({
  getByName: (...args) => RING.getByName(...args),
  jurisdiction: (name) => RING.jurisdiction(name),
});

export default new Hono()
  .use((c, next) => {
    watchHints(c.env.VNODE, 'vnode');
    watchHints(c.env.RING, 'ring');
    return next();
  })
  .post('/faults', async (c) => c.json(Object.assign(faultsOf(c.req.query('space')), await c.req.json())))
  .get('/seen', (c) => c.json(seen))
  .get('/alarm', async (c) => c.json(await c.env.RING.getByName(c.req.query('space')).alarmAt()))
  .get('/names', async (c) => c.json(await Array.fromAsync(server.spaces(c.env), ({ name }) => name)))
  .get('/keys', async (c) => c.json((await c.env.BACKUPS.list(c.req.query())).objects.map(({ key }) => key)))
  .get('/object', async (c) => c.body((await c.env.BACKUPS.get(c.req.query('key'))).body))
  .delete('/object', async (c) => c.json((await c.env.BACKUPS.delete(c.req.query('key'))) ?? null))
  .get('/forget', (c) => {
    ringBinding = anotherBinding(c.env);
    return c.body(null);
  })
  .all('*', (c) => server.app.fetch(c.req.raw, { ...c.env, RING: ringBinding ?? c.env.RING }, c.executionCtx));
