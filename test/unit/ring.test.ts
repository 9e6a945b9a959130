import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { PARTITIONS, partitionOf } from '../../sdk/protocol/ring.ts';
import { checkRingSize } from '../../server/core/limits.ts';
import { afterTransfers, initialOwners, partitionCount, planResize } from '../../server/ring/plan.ts';

const SEED = 6;
/** Half are small, where rings usually are and where a share is many partitions. */
const size = fc.oneof(fc.integer({ min: 1, max: 32 }), fc.integer({ min: 1, max: PARTITIONS }));
/** Around the sizes at which a share's remainder changes most. */
const EDGES = [1, 2, 3, 4, 16, 341, 342, 511, 512, 513, 1023, 1024];

function sharesOf(owners, vnodes) {
  const shares = Array(vnodes).fill(0);
  for (const owner of owners) if (owner < vnodes) shares[owner]++;
  return shares;
}

function isBalanced(owners, vnodes) {
  const shares = sharesOf(owners, vnodes);
  return owners.every((owner) => owner < vnodes) && Math.max(...shares) - Math.min(...shares) <= 1;
}

/** In a balanced ring a vnode keeps at most the small share, and only as many as the remainder keep one more. */
function fewestMoves(owners, vnodes) {
  const small = Math.floor(PARTITIONS / vnodes);
  const shares = sharesOf(owners, vnodes);
  const kept = shares.reduce((all, share) => all + Math.min(share, small), 0);
  return PARTITIONS - kept - Math.min(PARTITIONS % vnodes, shares.filter((share) => share > small).length);
}

/** Checks one plan, and returns the table after it. */
function checkResize(owners, vnodes) {
  const plan = planResize(owners, vnodes);
  const next = afterTransfers(owners, plan);
  const sources = new Set(plan.map(({ from }) => from));
  const fewest = fewestMoves(owners, vnodes);
  expect({
    isBalanced: isBalanced(next, vnodes),
    planned: partitionCount(plan),
    moved: next.filter((owner, partition) => owner !== owners[partition]).length,
    takesFromOwners: plan.every(({ from, partitions }) => partitions.every((partition) => owners[partition] === from)),
    // A wave's discard and its copy would get in each other's way on such a vnode.
    givesAndTakes: plan.some(({ to }) => sources.has(to)),
  }).toEqual({ isBalanced: true, planned: fewest, moved: fewest, takesFromOwners: true, givesAndTakes: false });
  return next;
}

test('a new ring of every size is balanced, and a resize to that size moves nothing', () => {
  for (let vnodes = 1; vnodes <= PARTITIONS; vnodes++) {
    const owners = initialOwners(vnodes);
    expect([isBalanced(owners, vnodes), planResize(owners, vnodes)], `${vnodes} vnodes`).toEqual([true, []]);
  }
});

test('a resize between any two sizes ends balanced, with the fewest moves', () => {
  const examples = EDGES.flatMap((from) => EDGES.map((to): [number, number] => [from, to]));
  return fc.assert(
    fc.property(size, size, (from, to) => void checkResize(initialOwners(from), to)),
    { seed: SEED, numRuns: 1000, examples },
  );
});

test('that still holds for a ring that earlier resizes have cut into many arcs', () => {
  return fc.assert(
    fc.property(size, fc.array(size, { minLength: 2, maxLength: 8 }), (first, later) => {
      later.reduce(checkResize, initialOwners(first));
    }),
    { seed: SEED, numRuns: 150 },
  );
});

test.for([
  [4, 16, 768],
  [16, 3, 832],
  [4, 5, 204],
  [1024, 1023, 1],
  [1, 1024, 1023],
])('going from %i to %i vnodes moves %i of the partitions', ([from, to, moved]) => {
  expect(partitionCount(planResize(initialOwners(from), to))).toBe(moved);
});

test('ids that differ only in a serial number spread evenly over the vnodes', () => {
  const owners = initialOwners(16);
  const placed = Array.from({ length: 32_000 }, (_, n) => owners[partitionOf(`card${n}`)]);
  expect(sharesOf(placed, 16).filter((documents) => Math.abs(documents - 2000) > 200)).toEqual([]);
});

test.for([0, -1, 1025, 2.5, '4'])('%j is refused as a size, with the range', (vnodes) => {
  expect(() => checkRingSize(vnodes)).toThrow('from 1 to 1024');
});
