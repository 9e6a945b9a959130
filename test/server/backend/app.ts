/** An application with rules and hooks, which runs both on workerd and on the test server. */

import { collection, defineSchema, t } from '../../../sdk/index.ts';
import { pipeline } from '../../../server/index.ts';

export const schema = defineSchema({
  notes: collection({
    title: t.string(),
    votes: t.counter(),
    tags: t.set(),
    steps: t.list(t.string()),
    scores: t.map(t.counter()),
    due: t.date(),
    seats: t.bounded(),
    body: t.text(),
  }),
  items: collection({ stock: t.number(), views: t.counter() }),
  orders: collection({ buyer: t.string() }),
  diaries: collection({ owner: t.string(), text: t.string() }),
  projects: collection({ members: t.map(t.value('viewer')) }),
  issues: collection({ title: t.string() }),
  /** Its hook writes what it was told to `traces`. */
  jobs: collection({ step: t.number(), padding: t.map(t.string()), mode: t.string() }),
  traces: collection({ events: t.list(t.value(null)) }),
  switches: collection({}),
  /** Its hook fails at random, and counts into `totals`. */
  sales: collection({ step: t.number() }),
  totals: collection({ count: t.counter(), steps: t.list(t.number()) }),
  /** Its hook writes to `next`, each of which is an echo again. */
  echoes: collection({ count: t.counter(), next: t.value([]) }),
});

export const SHOPS = ['north', 'south', 'east', 'west', 'harbour', 'hill'];

function failSometimes() {
  if (Math.random() < 0.1) throw new Error('Bad luck.');
}

export const options = {
  schema,
  rules: {
    diaries: {
      read: ({ user, doc }) => doc.owner === user.id || user.claims.isAuditor === true,
      write: ({ user, before }) => !before || before.owner === user.id || 'Not your diary',
    },
    projects: { members: 'members', write: ({ role, before }) => !before || role === 'owner' || 'Owners only' },
    issues: { parent: 'projects', write: ({ role }) => role !== 'viewer' || 'Viewers cannot edit' },
  },
  topics: ({ topic }) => topic !== 'staff',
  pipelines: {
    votes: pipeline
      .from('notes')
      .map('pairs', (note) => ['all', note.votes])
      .reduceByKey('sum', (a, b) => a + b),
  },
  on: {
    async jobs({ key, space, id, before, after, user, env, db, signal, attempt }) {
      const isHeld = async () => after?.mode && (await db.collection('switches').get(after.mode));
      if (after?.mode === 'fail' && (await isHeld())) throw new Error(`<b>Refused</b> on try ${attempt}`);
      while (after?.mode === 'wait' && !signal.aborted && (await isHeld())) {
        await new Promise((resolve) => setTimeout(resolve, 20));
      }
      const padding = Object.values(after?.padding ?? {}).join('').length;
      const event = { key, space, before: before?.step, after: after?.step, user, greeting: env.GREETING, padding };
      await db.collection('traces').upsert(id, (trace) => trace.events.push(event), { idempotencyKey: key });
    },
    async sales({ key, id, after, db }) {
      const totals = db.collection('totals');
      for (const shop of SHOPS) {
        if (shop === 'east') failSometimes();
        await totals.upsert(shop, (total) => total.count.increment(), { idempotencyKey: key });
      }
      await totals.upsert(`steps-${id}`, (total) => total.steps.push(after.step), { idempotencyKey: key });
      failSometimes();
    },
    async echoes({ after, db }) {
      for (const id of after.next) await db.collection('echoes').update(id, (echo) => echo.count.increment());
    },
  },
};

export const VARS = { GREETING: 'hello' };
