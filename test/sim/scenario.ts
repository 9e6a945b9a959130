/** What a seed decides before its run begins. Each fault is off in many seeds, so that none hides behind another. */

import { SIZES, type Sizes } from '../../server/store/sizes.ts';
import { Random } from './random.ts';

/** The share of seeds that draw each feature. */
export const FEATURE_SHARES = {
  crowd: 0.12,
  tails: 0.15,
  migration: 0.12,
  oldClients: 0.2,
  outages: 0.12,
  members: 0.22,
  claims: 0.2,
  secrets: 0.07,
  versions: 0.1,
  undo: 0.15,
  text: 0.12,
  growth: 0.12,
  hooks: 0.12,
  relay: 0.15,
};

/** In these, how much is stored decides what happens, and hidden documents take room like any other. */
const BY_SIZE = ['crowd', 'outages', 'growth'];

function smallSizes(random: Random): Sizes {
  return {
    keptWriters: random.pick([2, 2, 2, 4]),
    migratedRows: random.int(1, 4),
    erasedRows: random.int(2, 8),
    handedRows: random.int(1, 6),
    pulledBytes: random.pick([200, 1500, SIZES.pulledBytes]),
    sliceWork: random.pick([1, SIZES.sliceWork]),
    crowdSockets: random.pick([1, 2, SIZES.crowdSockets]),
  };
}

export function scenarioOf(seed: number) {
  // Apart from the run's own stream, which so starts alike in a seed and its twin.
  const random = new Random(~seed - 1);
  const sometimes = (share: number, highest: number) =>
    random.chance(share) ? highest * (0.2 + 0.8 * random.next()) : 0;
  const drawn = Object.keys(FEATURE_SHARES).filter((name) => random.chance(FEATURE_SHARES[name]));
  const features = drawn.filter((name) => !(drawn.includes('secrets') && BY_SIZE.includes(name)));
  const has = (name: keyof typeof FEATURE_SHARES) => features.includes(name);
  const isHeavy = random.chance(0.02) && !has('crowd') && !has('tails') && !has('secrets');
  const isSmall = !has('secrets') && random.chance(has('crowd') ? 0.92 : has('migration') ? 0.98 : 0.5);
  const latencyMs = random.pick([3, 30, 300]);
  const resizes = random.chance(has('growth') ? 0.5 : 0.33);
  // These need users to have seen one another's work.
  const isSociable = has('crowd') || has('members') || has('undo') || has('text') || has('migration');
  return {
    features,
    devices: random.int(2, 3),
    vnodes: has('growth') ? random.int(1, 2) : has('relay') ? random.int(5, 6) : random.int(1, 3),
    /** The least and the most that a resize asks for. */
    widths: (has('relay') ? [4, 6] : [1, 4]) as [number, number],
    groups: Array.from(
      {
        length:
          random.int(1, has('crowd') && !isSmall ? 1 : isHeavy || has('crowd') ? 2 : 4) +
          (has('growth') && !isHeavy ? 2 : 0),
      },
      () => random.token(3),
    ),
    steps: random.int(16, has('crowd') ? 36 : 60),
    /** The longest gap between two steps. */
    paceMs: Math.max(
      random.pick([20, 200, 1500]),
      isSociable ? 8 * latencyMs : 0,
      has('growth') ? random.pick([0, 3000]) : 0,
    ),
    latencyMs,
    diskMs: random.pick([2, 10, 60]),
    /** Where vnodes fold and end their pages. Small sizes get there in a few writes. */
    sizes: isSmall ? smallSizes(random) : SIZES,
    /** Padding makes logs compact, and heavy padding makes pages split and subscribers fall behind. */
    paddingBytes: has('tails') ? 4200 : isHeavy ? 200_000 : random.pick([0, 0, 0, 0, has('crowd') ? 0 : 3000]),
    /** Each document is padded once, so that it is large and its later writes are small. */
    hasTails: has('tails'),
    hasLocks: random.chance(0.7),
    hasRules: has('claims') || random.chance(0.45),
    /** Scopes too long for a socket's attachment. */
    followsMany: random.chance(0.04),
    /** The share of steps that are faults. */
    faultShare: random.pick([0.1, 0.25, 0.4]),
    copiesProfiles: random.chance(0.1),
    loses: random.chance(0.16) ? random.pick(['vnodes', 'vnodes', 'space', 'both', 'both']) : undefined,
    resizes,
    /** Partitions may change their owner. */
    moves: resizes || has('growth'),
    /** Chances for each commit, message or call. */
    rates: {
      tabCrash: sometimes(0.4, 0.02),
      tabCommitFailure: sometimes(0.3, 0.04),
      tabMessageLoss: sometimes(0.2, 0.2),
      vnodeCrash: sometimes(has('migration') ? 0.8 : 0.4, has('migration') ? 0.16 : 0.08),
      vnodeCommitFailure: sometimes(0.3, 0.05),
      eviction: sometimes(0.4, 0.3),
      frameFault: sometimes(0.6, 0.04),
      callFault: sometimes(0.7, 0.15),
      ringCrash: sometimes(0.5, 0.15),
    },
  };
}

export type Scenario = ReturnType<typeof scenarioOf>;
