/**
 * Polls on which users vote, reset, delete, undo and redo, while one another's changes are on their way. Each vote
 * adds 1 under a name of its own, so one that an undo takes away twice reads -1, and one that two bring back reads 2.
 */

import { ACCUMULATOR, isFolded, stampOf } from '../../../sdk/crdt/document.ts';
import { amountOf } from '../../../sdk/crdt/types/counter.ts';
import type { Commit } from '../../../sdk/index.ts';
import type { Device, Run, Tab } from '../device.ts';
import type { Stored } from '../storage.ts';
import type { Feature, Problem } from './feature.ts';

interface Vote {
  readonly poll: string;
  readonly tab: Tab;
  /** What its own tab last made it, and how many of those writes are not known to have counted. */
  value: number;
  changes: number;
  unconfirmed: number;
  /** Something else may have removed it, or brought it back. */
  isDisturbed: boolean;
}

/**
 * A known limit where writers are folded: a removal that arrives after an undo, and had seen only the addition, leaves
 * the subtraction. It shows as a tally that falls below zero in a commit that is not its writer's.
 */
function isOvertaken(before: Stored | undefined, { doc }: Stored): boolean {
  const isIdle = ({ replica, stamp }) =>
    replica[0] === ACCUMULATOR || stampOf(before?.doc.clock ?? [], replica) >= stamp;
  return isFolded(doc) && doc.entries.some((item) => amountOf(item) < 0 && isIdle(item.dot));
}

export function undo({ world, scenario, cluster, ledger, app }: Run): Feature {
  const { random } = world;
  const ids = scenario.groups.slice(0, 2).map((group) => `${group}/poll`);
  const votes = new Map<string, Vote>();
  /** A removal also takes what the device's other tabs have written, and this one has not heard of. */
  const removers = new Map<string, Set<Tab>>(ids.map((id) => [id, new Set()]));
  /** The removals that may have been sent. A delete also beats unseen updates: the first `overruns` votes of the run. */
  const doubts = new Set<{ tab: Tab; poll: string; saw: string[]; overruns: number }>();
  const revisions = new Map<string, Stored>();
  const inexact = new Set<string>();
  /** They wait to undo a slip, and do nothing here until then. */
  const hesitating = new Map<Device, Tab>();
  /** How often each tab has redone. */
  const redos = new Map<Tab, number>();
  const shown = (tab: Tab) => Object.assign({}, ...ids.map((id) => tab.db.collection('polls').get(id)?.votes));
  const hasVotes = ({ db }: Tab, id: string) => Object.values(db.collection('polls').get(id)?.votes ?? {}).includes(1);
  const mayAct = ({ device }: Tab) =>
    device.release === 2 && cluster.isCurrent && hesitating.get(device)?.isDead !== false;

  function track(tab: Tab, vote: Vote, value: number, { synced }: Commit): void {
    Object.assign(vote, { value, changes: vote.changes + 1, unconfirmed: vote.unconfirmed + 1 });
    tab.expect('synced of a vote', synced, (error) => error || vote.unconfirmed--);
  }

  function vote(tab: Tab, poll: string): void {
    const polls = tab.db.collection('polls');
    const name = `v${votes.size}`;
    const commit = polls[polls.get(poll) ? 'update' : 'upsert'](poll, (draft) => {
      draft.votes.at(name).increment();
      draft.total.increment();
    });
    world.note(`${tab.name} votes ${name} on ${poll}`);
    votes.set(name, { poll, tab, value: 0, changes: 0, unconfirmed: 0, isDisturbed: false });
    track(tab, votes.get(name), 1, commit);
  }

  /** Returns the function that takes back the record of it, for a removal that turns out to be cancelled. */
  function remove(tab: Tab, poll: string): () => void {
    const polls = tab.db.collection('polls');
    const names = Object.keys(polls.get(poll).votes);
    const deletes = random.chance(0.5);
    world.note(`${tab.name} ${deletes ? 'deletes' : 'resets'} ${poll}`);
    const reset = (draft) => {
      for (const name of names) draft.votes.remove(name);
      draft.total.reset();
    };
    const { synced } = deletes ? polls.delete(poll) : polls.update(poll, reset);
    const doubt = { tab, poll, saw: names, overruns: deletes ? Infinity : 0 };
    tab.expect('synced of a removal', synced, () => {
      doubt.overruns = Math.min(doubt.overruns, votes.size);
    });
    doubts.add(doubt);
    return () => doubts.delete(doubt);
  }

  /** A removal that is undone before it can have been sent has to leave no trace. */
  function slip(tab: Tab, poll: string): void {
    const { device, db } = tab;
    const isAway = () => world.now < device.offlineUntil && db.status.connection === 'offline';
    const waits = isAway() && device.tabs.length === 1;
    const forget = remove(tab, poll);
    const takeBack = () => {
      hesitating.delete(device);
      if (!tab.db || (waits && !isAway())) return;
      const before = shown(tab);
      const commit = db.undo();
      // If the removal left nothing to take back, the undo has gone on to the tab's last vote.
      for (const [name, each] of votes)
        each.isDisturbed ||= each.tab === tab && before[name] === 1 && !shown(tab)[name];
      world.count(waits ? 'offline removal undone' : 'unsaved removal undone', tab.name);
      // A redo before the commit cancels the undo in its place, and the removal stands.
      const redone = redos.get(tab);
      if (commit)
        tab.expect('saved of an undo', commit.saved, (error) => error || redos.get(tab) !== redone || forget());
    };
    hesitating.set(device, tab);
    if (waits) tab.after(Math.min(4 * scenario.diskMs, (device.offlineUntil - world.now) / 4), takeBack);
    else takeBack();
  }

  function travel(tab: Tab, way: 'undo' | 'redo'): void {
    const before = shown(tab);
    const held = ids.filter((id) => tab.db.collection('polls').get(id));
    const commit = tab.db[way]();
    if (!commit) return;
    const after = shown(tab);
    if (way === 'redo') redos.set(tab, (redos.get(tab) ?? 0) + 1);
    world.count(`${way} on a poll`, tab.name);
    for (const id of held) if (!tab.db.collection('polls').get(id)) removers.get(id).add(tab);
    for (const [name, each] of votes) {
      if ((before[name] ?? 0) === (after[name] ?? 0)) continue;
      world.note(`${name} becomes ${after[name]}`);
      if (each.tab === tab) track(tab, each, after[name] ?? 0, commit);
      else each.isDisturbed = true;
    }
  }

  /** The latest voter undoes before the removal can have reached it. */
  function race(tab: Tab, poll: string): void {
    const voter = [...votes.values()].findLast((each) => each.poll === poll && each.tab.device !== tab.device)?.tab;
    remove(tab, poll);
    voter?.after(random.int(0, scenario.latencyMs), () => {
      if (world.isStormy && voter.db && mayAct(voter)) travel(voter, 'undo');
    });
  }

  function act(tab: Tab): unknown {
    if (!mayAct(tab)) return false;
    const poll = random.pick(ids);
    const roll = random.next();
    const held = tab.db.collection('polls').get(poll);
    if (roll < 0.3 && tab.db.canUndo) return travel(tab, 'undo');
    if (roll < 0.45 && tab.db.canRedo) return travel(tab, 'redo');
    if (roll > 0.88 && hasVotes(tab, poll)) return slip(tab, poll);
    return roll > 0.65 && held ? race(tab, poll) : vote(tab, poll);
  }

  function review(stored: Stored): void {
    const poll = app.read(stored);
    const cast = [...votes.values()].filter((each) => each.poll === stored.id);
    const previous = revisions.get(stored.id);
    revisions.set(stored.id, stored);
    if (!poll || !ledger.isExact) return;
    const wrong = Object.keys(poll.votes).find((name) => poll.votes[name] !== 0 && poll.votes[name] !== 1);
    if (wrong) world.fail(`${wrong} on ${poll.id} counts ${poll.votes[wrong]} times`);
    if (isOvertaken(previous, stored)) {
      world.count('reset overtaken by an undo', poll.id);
      inexact.add(poll.id);
    }
    if ((poll.total < 0 && !inexact.has(poll.id)) || poll.total > cast.length) {
      world.fail(`${poll.id} has a total of ${poll.total} from ${cast.length} votes`);
    }
  }

  function verdict(): Problem {
    if (!ledger.isExact) return undefined;
    for (const { tab, poll, saw, overruns } of doubts) {
      removers.get(poll).add(tab);
      for (const [index, [name, each]] of [...votes].entries()) {
        each.isDisturbed ||= each.poll === poll && (saw.includes(name) || index < overruns);
      }
    }
    for (const [name, { poll, tab, value, changes, unconfirmed, isDisturbed }] of votes) {
      const others = [...removers.get(poll)].filter((other) => other !== tab);
      const hasSibling = others.some(({ device }) => device === tab.device);
      // A redo finds nothing to act on in a document that was deleted meanwhile.
      if (isDisturbed || hasSibling || unconfirmed > 0 || (changes > 1 && value > 0 && others.length > 0)) continue;
      const stored = cluster.read('polls', poll)?.votes[name] ?? 0;
      world.tally('vote checked');
      if (stored !== value) return `${name} on ${poll} counts ${stored} times, and its tab left it at ${value}`;
    }
    return undefined;
  }

  return {
    collections: (t) => ({ polls: { votes: t.map(t.counter()), total: t.counter() } }),
    faults: {
      'offline, and slips'(_, tab) {
        const { device } = tab;
        const poll = ids.find((id) => hasVotes(tab, id));
        if (!poll || tab.doodles || !mayAct(tab)) return false;
        const durationMs = 1000 + world.straggle(3000);
        world.lastStraggler = Math.max(world.lastStraggler, world.now + durationMs);
        device.offlineUntil = Math.max(device.offlineUntil, world.now + durationMs);
        for (const connection of device.connections) connection.cut();
        return tab.after(500, () => tab.db && mayAct(tab) && hasVotes(tab, poll) && slip(tab, poll));
      },
    },
    act,
    committed(vnode, addresses) {
      for (const address of addresses) if (address.collection === 'polls') review(vnode.storage.find(address));
    },
    verdict,
  };
}
