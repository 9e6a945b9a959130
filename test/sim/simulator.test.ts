import { beforeAll, expect, test } from 'vitest';
import { type Outcome, simulate } from './simulate.ts';

const SEEDS = 300;

const FAULTS = `card hidden for a while, card hidden from a former follower,
  link cut, link half open, answer lost, frame delayed, reply delayed, frame from a closed socket,
  device offline, paused, clock jumps, further tab, two leaders, lock stolen, tab frozen, tab closed, tab killed,
  tab message lost, tab crash before commit, tab crash after commit, tab commit fails, compaction fails,
  vnode crash before commit, vnode crash after commit, vnode commit fails, vnode killed, eviction,
  write rule changes, rulesVersion changes, call lost, result of a call lost,
  call repeated later, call arrives after its failure, ring crash before save, ring crash after save, ring killed,
  profile copied, vnode wiped, vnode restored, space deleted, restored to a deleted space, response lost,
  visitor vanishes before its answer, deployed, crash while migrating, client upgraded, vnode full, quota spent,
  ring storage fails, claims change, user kicked, token fails, member fights back, schema deployed, app updated,
  version retired, resize cancelled, courier killed, hook fails before its write, hook fails after its write,
  relay dies, relay half open, relay refused, relay never answers, leg dies, leg half open, vnode hangs behind a relay,
  leg silent from the start`;

const PATHS = `ACCEPTED, REJECTED, OWN, DELTA, WHOLE, GONE, HIDDEN, AGAIN, COPIED, BEHIND, RING, EPOCH, STOPPED,
  PAGE with more to come, sweep, fence met, WELCOME with a reset, reset, close 4408, commit built again, compaction,
  snapshot loaded, snapshot overtakes a tab, write not saved, write loses its rights to another tab,
  write rejected: forbidden, write rejected: not_found, write rejected: insufficient_rights, undo, redo,
  follow stopped, ready resolved, synced() resolved, ring_step_failed, resize finished, KEPT, FETCHED, DROPPED,
  protocol 1 with release 1, protocol 1 with release 2, protocol 2 with release 2, admitted without the Ring`;

const FEATURES = `fold at the real size,
  pack stored, folded document sent, write to a folded book, visitor returns, base stored, tail sent,
  write while migrating, device told of a lack of room, caught up on a full vnode, member removed,
  hidden and not followed, token renewed on an open socket, refreshAuth() resolved, secret stored, secret deleted,
  blind write accepted, blind write refused, write by version 1, write by version 2, write by version 3,
  write rejected: invalid_value, undo on a poll, redo on a poll, offline removal undone, unsaved removal undone,
  vote checked, typing beside another tab, typing refused, edit long enough to fold its text, order of a text checked,
  growth by bytes, hook runs, leg opened`;

const outcomes: Outcome[] = [];

beforeAll(async () => {
  for (let seed = 1; seed <= SEEDS; seed++) outcomes.push(await simulate(seed));
}, 600_000);

const neverSeen = (names: string) => names.split(/,\s+/).filter((name) => !outcomes.some(({ counts }) => counts[name]));

test(`in ${SEEDS} seeds, replicas and vnodes agree with the ledger once the faults stop`, () => {
  const failures = outcomes.filter(({ failure }) => failure);
  expect(failures.map(({ seed, failure }) => `npm run sim -- --seed ${seed} fails ${failure}`)).toEqual([]);
});

test('every kind of fault strikes in some seed', () => {
  expect(neverSeen(FAULTS)).toEqual([]);
});

test('every path of the protocol is taken in some seed', () => {
  expect(neverSeen(PATHS)).toEqual([]);
});

test('every feature gets as far as its checks in some seed', () => {
  expect(neverSeen(FEATURES)).toEqual([]);
});

test('a seed replays exactly, whatever ran before it and whether or not it is printed', async () => {
  for (const first of outcomes.slice(0, 20).reverse()) expect(await simulate(first.seed, () => {})).toEqual(first);
  expect(new Set(outcomes.map(({ trace }) => trace)).size).toBe(SEEDS);
}, 120_000);
