/**
 * Three versions of the app at once. The second renames two fields and changes the kind of a third, and the last
 * requires a new one. The server is deployed first, and each device follows when it happens to, tab by tab.
 */

import { z } from 'zod';
import { LATEST_VERSION } from '../app.ts';
import type { Device, Run, Tab } from '../device.ts';
import type { Entry } from '../ledger.ts';
import { type Effect, EXISTS } from '../model.ts';
import { confirmedMarks, KEYS, write } from '../workload.ts';
import type { Feature, Problem } from './feature.ts';

const DEFAULT_RANK = 0;
const TITLE = z.string().min(1);

function fieldsOf(t, version: number) {
  const marks = t.map(t.counter());
  if (version === 1) return { marks, plain: t.value(''), likes: t.counter(), priority: t.value('') };
  return {
    marks,
    body: t.renamed('plain', t.string()),
    votes: t.renamed('likes', t.counter()),
    rank: t.migrated('priority', t.number(DEFAULT_RANK), Number),
    ...(version > 2 && { title: t.required(TITLE) }),
  };
}

export function versions({ world, scenario, app, cluster, ledger, devices }: Run): Feature {
  const { random } = world;
  /** The task that a write makes without a title. */
  const untitled = new Map<Entry, string>();
  const existing = new Set<string>();
  app.version = 1;

  function edit(tab: Tab, entry: Entry): void {
    const tasks = tab.db.collection('tasks');
    const id = `${entry.group}/${random.pick(KEYS)}`;
    const isFirst = !('body' in tab.schema.tasks.fields);
    const creates = !tasks.get(id);
    tasks[creates ? 'upsert' : 'update'](id, (task) => {
      const effects: Effect[] = [{ verb: 'add', path: `marks.${entry.name}`, value: 1 }];
      const amount = random.int(1, 99);
      entry.changes.push({ address: `tasks ${id}`, saw: confirmedMarks(task), effects });
      task.marks.at(entry.name).increment();
      if (creates) effects.push({ verb: 'put', path: EXISTS });
      if (creates && task.title) task.title.set(entry.name);
      else if (creates) untitled.set(entry, id);
      if (random.chance(0.6)) {
        (isFirst ? task.likes : task.votes).increment(amount);
        effects.push({ verb: 'add', path: 'votes', value: amount });
      }
      if (random.chance(0.4)) {
        (isFirst ? task.plain : task.body).set(entry.name);
        effects.push({ verb: 'put', path: 'body', value: entry.name });
      }
      if (random.chance(0.6)) return;
      if (isFirst) task.priority.set(`${amount}`);
      else task.rank.set(amount);
      // A new write beats the old ones that it saw. An old one cannot remove a new one, and the clocks decide.
      effects.push({ verb: 'put', path: isFirst ? 'priority' : 'rank', value: amount });
      if (!isFirst) effects.push({ verb: 'clear', path: 'priority' });
    });
    world.tally(`write by version ${isFirst ? 1 : tab.version}`);
  }

  function update(device: Device): void {
    device.version = app.version;
    device.release = 2;
    for (const tab of device.tabs) tab.kill();
  }

  function verdict(): Problem {
    for (const [address, model] of ledger.isExact ? ledger.models : []) {
      const [collection, id] = address.split(' ');
      if (collection !== 'tasks') continue;
      const { marks, votes, body, rank } = cluster.read(collection, id);
      const isAmong = (value, initial, rivals) => (rivals.length > 0 ? rivals : [initial]).includes(value);
      const isRight =
        Object.keys(marks).every((name) => marks[name] === model.sum(`marks.${name}`)) &&
        votes === model.sum('votes') &&
        isAmong(body, '', model.values('body')) &&
        isAmong(rank, DEFAULT_RANK, [...model.values('rank'), ...model.values('priority')]);
      if (!isRight)
        return `${address} reads ${JSON.stringify({ marks, votes, body, rank })}, which its writes do not give`;
    }
    return undefined;
  }

  return {
    collections: (t, release, version) => ({ tasks: fieldsOf(t, release === 1 ? 1 : version) }),
    joined(device) {
      device.version = random.int(1, app.version);
    },
    step(index) {
      const due = Math.min(1 + Math.floor((4 * index) / scenario.steps), LATEST_VERSION);
      if (due <= app.version || !cluster.isCurrent) return;
      world.count('schema deployed', `version ${++app.version}`);
      for (const vnode of cluster.vnodes) vnode.crash();
      for (const device of devices)
        if (device.release === 2 && !device.isVisitor && random.chance(0.45)) update(device);
    },
    faults: {
      'app updated'(_, { device }) {
        if (device.version === app.version || device.release === 1) return false;
        // Its other tabs go on with the old version.
        device.version = app.version;
        return device.openTab();
      },
      'version retired'() {
        if (app.version < LATEST_VERSION || app.minVersion > 0 || random.chance(0.5)) return false;
        app.minVersion = 2;
        return cluster.vnodes.map((vnode) => vnode.crash());
      },
    },
    act: (tab) => write(tab, random.pick(scenario.groups), (entry) => edit(tab, entry)),
    committed(_, addresses, accepted) {
      for (const entry of accepted) {
        const lacksTitle = app.version === LATEST_VERSION && untitled.has(entry) && accepted.length === 1;
        if (lacksTitle && !existing.has(untitled.get(entry))) world.fail(`${entry.name} made a task without a title`);
      }
      for (const { collection, id } of addresses) if (collection === 'tasks') existing.add(id);
    },
    explainsError({ code, message }) {
      if (code === 'invalid_value') return app.version === LATEST_VERSION && message.includes('is required');
      return app.minVersion > 0 && message.includes('update the app');
    },
    calm() {
      const isRetired = ({ release, version, tabs }: Device) =>
        release === 1 || [version, ...tabs.map((tab) => tab.version)].some((each) => each < app.minVersion);
      if (app.minVersion > 0) for (const device of devices.filter(isRetired)) update(device);
    },
    verdict,
  };
}
