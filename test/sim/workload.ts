/** What users do, through the public API, and what each promise then has to mean. */

import { segment } from '../../sdk/crdt/path.ts';
import { t } from '../../sdk/index.ts';
import { groupOf } from '../../sdk/protocol/ring.ts';
import type { Scope } from '../../sdk/protocol/scope.ts';
import { REJECTION_CODES, type Tab } from './device.ts';
import { DISK_FULL } from './disk.ts';
import type { Entry } from './ledger.ts';
import { type Effect, EXISTS } from './model.ts';
import { KEPT_CARD, REFUSED_TITLE, TEAMS } from './schema.ts';

export const KEYS = ['a', 'b'];
const VERBS = ['total', 'title', 'tag', 'untag', 'score', 'score', 'unscore', 'own', 'own'];
/** A writer whose value or element stands is not folded. */
const VISITOR_VERBS = ['total', 'total', 'score', 'score', 'score', 'unscore', 'untag', 'own'];
const MARKS = t.map(t.counter());

export const inScope = (scope: Scope, collection: string, id: string): boolean =>
  (scope.collection ?? collection) === collection && (scope.group ?? id.split('/')[0]) === id.split('/')[0];

/** The writes that a vnode had sent this tab. Nothing public tells those from pending ones, so it looks inside. */
export const confirmedMarks = (draft): Set<string> =>
  new Set(Object.keys(MARKS.read(draft.marks.edit.confirmed.entries, segment('marks'))));

function pad({ device, world }: Tab, draft): void {
  const { paddingBytes, hasTails } = device.run.scenario;
  const isDue = hasTails ? !draft.padding.value : paddingBytes && world.random.chance(0.5);
  if (isDue) draft.padding.set('.'.repeat(paddingBytes));
}

/** Uses one verb, and returns what that should do. */
function useVerb(tab: Tab, draft, entry: Entry, isBook: boolean): Effect[] {
  const { random } = tab.world;
  const key = random.pick(KEYS);
  const amount = random.int(1, 9);
  const put = (field: string, value: string): Effect[] => {
    draft[field].set(value);
    return [{ verb: 'put', path: field, value }];
  };
  switch (random.pick(tab.device.isVisitor ? VISITOR_VERBS : VERBS)) {
    case 'total':
      draft.total.increment(amount - 3);
      return [{ verb: 'add', path: 'total', value: amount - 3 }];
    case 'title':
      return put('title', tab.device.run.scenario.hasRules && random.chance(0.4) ? REFUSED_TITLE : `by ${entry.name}`);
    case 'tag':
      draft.tags.add(key);
      return [{ verb: 'put', path: `tags.${key}` }];
    case 'untag':
      draft.tags.remove(key);
      return [{ verb: 'clear', path: `tags.${key}` }];
    case 'score':
      draft.scores.at(key).increment(amount);
      return [{ verb: 'add', path: `scores.${key}`, value: amount }];
    case 'unscore':
      draft.scores.remove(key);
      return [{ verb: 'clear', path: `scores.${key}` }];
    default:
      return isBook ? tradeSeats(tab, draft.seats) : put('team', random.pick(['all', ...TEAMS]));
  }
}

function tradeSeats({ world, device }: Tab, seats): Effect[] {
  const { random } = world;
  const { rights, pool } = seats;
  const other = random.pick(device.run.devices).tabs[0]?.db?.replicaId;
  if (pool > 0 && random.chance(0.7)) seats.claim(pool);
  else if (rights > 0 && random.chance(0.25)) seats.release(rights);
  else if (rights > 0 && other && random.chance(0.2)) seats.transfer(other, rights);
  else {
    if (rights > 0) seats.decrement(rights);
    else seats.increment(3);
    return [{ verb: 'add', path: 'seats', value: rights > 0 ? -rights : 3 }];
  }
  return [];
}

/** With a `team`, it sets that and nothing else. */
function change(tab: Tab, entry: Entry, name: 'books' | 'cards', id: string, team?: string): void {
  const { random } = tab.world;
  const collection = tab.db.collection(name);
  const address = `${name} ${id}`;
  const current = collection.get(id);
  if (tab.device.run.ledger.isExact) tab.device.run.ledger.checkCounts(tab.name, current);
  if (name === 'cards' && current && !team && random.chance(tab.device.isVisitor ? 0.08 : 0.25)) {
    entry.changes.push({ address, saw: collection.peek(id, confirmedMarks), effects: [{ verb: 'clear', path: '' }] });
    collection.delete(id);
    return;
  }
  const creates = !current || random.chance(0.3);
  collection[creates ? 'upsert' : 'update'](id, (draft) => {
    const effects: Effect[] = creates ? [{ verb: 'put', path: EXISTS }] : [];
    entry.changes.push({ address, saw: confirmedMarks(draft), effects });
    draft.marks.at(entry.name).increment();
    draft.last.set(entry.name);
    effects.push(
      { verb: 'add', path: `marks.${entry.name}`, value: 1 },
      { verb: 'put', path: 'last', value: entry.name },
    );
    if (team) {
      draft.team.set(team);
      effects.push({ verb: 'put', path: 'team', value: team });
    }
    for (let left = team ? 0 : random.int(1, 3); left > 0; left--)
      effects.push(...useVerb(tab, draft, entry, name === 'books'));
    pad(tab, draft);
  });
}

/** With `also`, a feature's changes to that group take the place of those to cards, and share the book's fate. */
export function write(tab: Tab, group?: string, also?: (entry: Entry) => void): Entry[] {
  const { world, device } = tab;
  const { random } = world;
  const { ledger, scenario, features } = device.run;
  const groups = new Set(
    Array.from({ length: random.chance(0.15) ? 2 : 1 }, () => group ?? random.pick(scenario.groups)),
  );
  const entries = [...groups].map((name) => ledger.begin(device.name, name));
  const work = () => {
    for (const entry of entries) {
      change(tab, entry, 'books', entry.group);
      also?.(entry);
      const cards = also ? [] : [...KEYS, KEPT_CARD].filter((key) => random.chance(key === KEPT_CARD ? 0.12 : 0.35));
      for (const key of cards) change(tab, entry, 'cards', `${entry.group}/${key}`);
    }
  };
  const { saved, synced } = tab.db.transact(work, { acrossGroups: groups.size > 1, undo: false });
  const names = entries.map((entry) => entry.name).join();
  const insist = (holds: boolean, what: string) => holds || world.fail(`${names} on ${tab.name} ${what}`);
  world.note(`${tab.name} writes ${names}`);
  world.detail(() => entries.map(({ changes }) => changes));
  tab.expect(`saved of ${names}`, saved, (error) => {
    if (!error)
      return insist(
        entries.every((entry) => entry.saved),
        'was reported as saved, and is not on disk',
      );
    world.count(error.code === 'storage' ? 'write not saved' : 'write loses its rights to another tab', names);
    insist(error.message.includes(DISK_FULL) || error.code === 'insufficient_rights', `failed: ${error.stack}`);
    insist(!entries.some((entry) => entry.saved), 'was reported as not saved, and is on disk');
    for (const entry of entries) entry.isDenied = true;
  });
  tab.expect(`synced of ${names}`, synced, (error) => {
    const isAccepted = entries.every((entry) => entry.isAccepted);
    if (!error) return insist(isAccepted, 'was reported as synced, and no vnode has stored it');
    const isRefusal = error.code === 'invalid_value' && features.some((feature) => feature.explainsError?.(error));
    if (!isRefusal && !REJECTION_CODES.includes(error.code))
      return insist(error.code === 'closed' || !entries[0].saved, error.message);
    world.count(`write rejected: ${error.code}`, names);
    insist(!isAccepted || device.run.cluster.hasLostHistory, 'was reported as rejected, and a vnode has stored it');
    if (entries.length === 1) entries[0].isDenied = true;
  });
  return entries;
}

export function setTeam(tab: Tab, card: string, team: string): void {
  write(tab, groupOf(card), (entry) => change(tab, entry, 'cards', card, team));
}

function doodle(tab: Tab): void {
  const { db, world, device } = tab;
  const { random } = world;
  const notes = db.collection('notes');
  const id = `${random.pick(device.run.scenario.groups)}/${random.pick(KEYS)}`;
  const action = tab.doodles ? random.pick(['undo', 'undo', 'redo', 'edit', 'edit', 'edit']) : 'edit';
  if (action !== 'edit') {
    if (db[action]()) world.count(action, tab.name);
  } else if (notes.get(id) && random.chance(0.2)) notes.delete(id);
  else {
    notes[notes.get(id) ? 'update' : 'upsert'](id, (note) => {
      const [item] = note.items.value;
      note.likes.increment();
      if (random.chance(0.5)) note.text.set(random.token(2));
      if (random.chance(0.3)) note.done[random.pick(['enable', 'disable'])]();
      if (item && random.chance(0.3)) note.items.remove(item.id);
      else if (random.chance(0.5)) note.items.push(random.token(2));
      pad(tab, note);
    });
  }
}

/** When the promise resolves, the tab has to show every write to its books that had been accepted at the call. */
function expectCaughtUp(tab: Tab, what: string, scopes: Scope[], promise: Promise<void>, stillApplies = () => true) {
  const { db, world, device } = tab;
  const { ledger, cluster } = device.run;
  const isDue = ({ isAccepted, group }: Entry) => isAccepted && scopes.some((scope) => inScope(scope, 'books', group));
  const due = [...ledger.entries.values()].filter(isDue);
  world.note(`${tab.name} awaits ${what}`);
  tab.expect(what, promise, (error) => {
    if (error || !stillApplies() || cluster.hasLostHistory) return;
    world.count(`${what} resolved`, tab.name);
    const missing = due.find(({ group, name }) => !db.collection('books').get(group)?.marks[name]);
    if (missing) world.fail(`${what} resolved on ${tab.name} without ${missing.name}`);
  });
}

function followOrStop(tab: Tab): void {
  const [following] = tab.follows.keys();
  if (following && tab.world.random.chance(0.6)) {
    tab.world.count('follow stopped', tab.name);
    tab.follows.delete(following);
    following.stop();
    return;
  }
  const scope = tab.device.randomScope();
  const follow = tab.db.follow(scope);
  tab.follows.set(follow, scope);
  expectCaughtUp(tab, 'ready', [scope], follow.ready, () => tab.follows.has(follow));
}

export function edit(tab: Tab): void {
  const { random } = tab.world;
  const features = tab.device.run.features.filter((feature) => feature.act);
  if (tab.doodles) doodle(tab);
  else if (random.chance(0.09)) tab.db.transact(() => doodle(tab), { undo: false });
  else if (features.length === 0 || random.chance(0.35) || random.pick(features).act(tab) === false) {
    do write(tab);
    while (random.chance(0.2));
  }
}

export function act(tab: Tab): void {
  const roll = tab.world.random.next();
  if (roll < 0.08) followOrStop(tab);
  else if (roll < 0.14) expectCaughtUp(tab, 'synced()', tab.scopes, tab.db.synced());
  else edit(tab);
}
