/** What a seed decides before its run begins. Each fault is off in many seeds, so that none hides behind another. */

import type { Random } from './random.ts';

export function chooseScenario(random: Random) {
  const sometimes = (share: number, highest: number) =>
    random.chance(share) ? highest * (0.2 + 0.8 * random.next()) : 0;
  const isHeavy = random.chance(0.02);
  return {
    devices: random.int(2, 3),
    vnodes: random.int(1, 3),
    groups: Array.from({ length: isHeavy ? 2 : random.int(1, 4) }, () => random.token(3)),
    steps: random.int(20, 80),
    /** The longest gap between two steps. */
    paceMs: random.pick([20, 200, 1500]),
    latencyMs: random.pick([3, 30, 300]),
    diskMs: random.pick([2, 10, 60]),
    /** Padding makes logs compact, and heavy padding makes pages split and subscribers fall behind. */
    paddingBytes: isHeavy ? 200_000 : random.pick([0, 0, 0, 3000]),
    hasLocks: random.chance(0.7),
    hasRules: random.chance(0.5),
    tokensExpire: random.chance(0.15),
    /** Scopes too long for a socket's attachment. */
    followsMany: random.chance(0.05),
    /** The share of steps that are faults. */
    faultShare: random.pick([0.1, 0.25, 0.4]),
    copiesProfiles: random.chance(0.12),
    /** Never both: a vnode that is put back to before a deletion has no way to learn of it. */
    loses: random.chance(0.16) ? random.pick(['vnodes', 'vnodes', 'space']) : undefined,
    resizes: random.chance(0.35),
    /** Chances for each commit, message or call. */
    rates: {
      tabCrash: sometimes(0.4, 0.02),
      tabCommitFailure: sometimes(0.3, 0.04),
      tabMessageLoss: sometimes(0.2, 0.2),
      vnodeCrash: sometimes(0.4, 0.08),
      vnodeCommitFailure: sometimes(0.3, 0.05),
      eviction: sometimes(0.4, 0.3),
      frameFault: sometimes(0.6, 0.04),
      callFault: sometimes(0.7, 0.15),
      ringCrash: sometimes(0.5, 0.15),
    },
  };
}

export type Scenario = ReturnType<typeof chooseScenario>;
