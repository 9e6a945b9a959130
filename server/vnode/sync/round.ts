/**
 * Which rows one pull has to look at. A cursor is brought up to date in rounds. A round goes through the wanted rows
 * in order of change, and its `horizon` is the vnode's last change when it began.
 */

import { DROPPED, type Item } from '../../../sdk/protocol/items.ts';
import { groupOf, partitionOf } from '../../../sdk/protocol/ring.ts';
import { type Cursor, FROM_ZERO, parseScope, type ScopeKey } from '../../../sdk/protocol/scope.ts';
import { type Actor, ADMIN } from '../../core/policy.ts';
import type { Standing } from '../../store/roles.ts';
import type { Lane, Row } from '../../store/row.ts';
import type { Ledger } from '../write/ledger.ts';
import { standingsOf } from './standing.ts';

/** With more groups than this, one pass over the collection is cheaper than a search for each, on every page. */
const MAX_LANES = 2000;

/** The groups that have changed since a point, where that is cheaper to learn than to search each. */
export type ChangedGroups = (since: number) => ReadonlySet<string> | undefined;

/** What a reader lacks of one group or collection. */
export interface Need {
  /** Live rows that changed after this, and tombstones after that. */
  readonly after: number;
  readonly tombstonesAfter: number;
  /** Set if the user's role has changed since the cursor. */
  readonly standing?: Standing;
}

export class Round {
  /** The partitions that the cursor says nothing of, since the vnode gained them later. They are read from zero. */
  readonly fresh: number[];
  /** The ring version that brought the newest of them, or 0. */
  readonly scanRing: number;
  readonly isFirstPage: boolean;
  readonly horizon: number;
  readonly start: number;
  readonly cursor: Cursor;
  readonly #ledger: Ledger;
  readonly #actor: Actor;
  readonly #group: string | undefined;
  readonly #collections: readonly string[];
  readonly #isAllFresh: boolean;
  /** By the parents' collection. */
  readonly #standings = new Map<string, Map<string, Standing>>();

  constructor(ledger: Ledger, actor: Actor, scope: ScopeKey, cursor: Cursor, changedGroups?: ChangedGroups) {
    const { policy, history, placement } = ledger;
    const { group, collection } = parseScope(scope);
    const since = (partition: number): number => placement.ownedSince[partition] as number;
    const owned = (group ? [partitionOf(group)] : [...placement.ownedSince.keys()]).filter(since);
    this.fresh = owned.filter((partition) => since(partition) > cursor.ring);
    this.scanRing = Math.max(0, ...this.fresh.map(since));
    this.isFirstPage = this.scanRing !== cursor.scanRing || (!this.scanRing && !cursor.horizon);
    this.horizon = this.isFirstPage ? history.head : cursor.horizon;
    this.start = this.isFirstPage ? 0 : cursor.position;
    this.cursor = cursor;
    this.#ledger = ledger;
    this.#actor = actor;
    this.#group = group || undefined;
    this.#isAllFresh = this.fresh.length === owned.length;

    const names = Object.keys(policy.schema).filter((name) => !collection || name === collection);
    const isByGroup = !!group || (actor !== ADMIN && names.some((name) => policy.parentsOf(name)));
    const changed = isByGroup && !this.scanRing ? changedGroups?.(cursor.change) : undefined;
    const isQuiet = owned.length === 0 || (!!group && changed?.has(group) === false);
    this.#collections = isQuiet ? [] : names;
    for (const parents of new Set(this.#collections.map((name) => policy.parentsOf(name)))) {
      if (actor === ADMIN || parents === undefined) continue;
      this.#standings.set(parents, standingsOf(ledger, actor, parents, group ? [group] : changed && [...changed]));
    }
  }

  /** Somebody gained a role after the round began, so rows that it has passed may be owed. */
  get mustRepeat(): boolean {
    const isLate = (name: string): boolean =>
      [...(this.#standingsIn(name)?.values() ?? [])].some(
        (it) => it.role !== null && this.#needsAll(name, it, this.horizon),
      );
    return this.#collections.some(isLate);
  }

  /** The groups that the user has left since the reader could last have been told. */
  dropped(since = this.isFirstPage ? this.cursor.change : this.horizon): Item[] {
    const { policy } = this.#ledger;
    return [...this.#standings].flatMap(([parents, standings]) =>
      [...standings.values()].flatMap(({ group: id, role, change }) => {
        if (role !== null || change <= since || this.#actor === ADMIN) return [];
        // A sweep does it for a fresh partition, and a new device need not hear of each group that its user once left.
        if (this.#isFresh(partitionOf(id)) && change <= this.horizon) return [];
        if (policy.roleIn(this.#actor, { collection: parents, id }) !== undefined) return [];
        return policy.familyOf(parents).map((collection): Item => ({ type: DROPPED, collection, id }));
      }),
    );
  }

  lanes(): Lane[] {
    const lane = (collection: string, group: string | undefined, needs: readonly Need[]): Lane => {
      const least = (key: 'after' | 'tombstonesAfter'): number =>
        Math.max(
          this.start,
          needs.reduce((lowest, need) => Math.min(lowest, need[key]), Infinity),
        );
      return { collection, group, after: least('after'), tombstonesAfter: least('tombstonesAfter') };
    };
    return this.#collections.flatMap((collection) => {
      const standings = this.#standingsIn(collection);
      if (!standings) {
        const kinds = this.#isAllFresh ? [true] : this.scanRing ? [true, false] : [false];
        return lane(
          collection,
          this.#group,
          kinds.map((isFresh) => this.#need(collection, isFresh)),
        );
      }
      const lanes = [...standings.values()].flatMap((it) =>
        it.role === null
          ? []
          : lane(collection, it.group, [this.#need(collection, this.#isFresh(partitionOf(it.group)), it)]),
      );
      const joined = lane(collection, undefined, lanes);
      const changes = this.#ledger.history.head - Math.min(joined.after, joined.tombstonesAfter);
      return lanes.length > Math.min(MAX_LANES, Math.max(changes, 1)) ? joined : lanes;
    });
  }

  /** Undefined for a row that is none of the reader's business, or that it has. */
  needOf(row: Row): Need | undefined {
    const group = groupOf(row.id);
    const isInScope = this.#collections.includes(row.collection) && (this.#group ?? group) === group;
    if (!isInScope || !this.#ledger.placement.ownedSince[row.partition]) return undefined;
    const standings = this.#standingsIn(row.collection);
    const standing = standings?.get(group);
    if (standings && !standing?.role) return undefined;
    const need = this.#need(row.collection, this.#isFresh(row.partition), standing);
    return row.change > (row.live ? need.after : need.tombstonesAfter) ? need : undefined;
  }

  /** After a page that has reached `position`. */
  midway(position: number): Cursor {
    return { ...this.cursor, scanRing: this.scanRing, position, horizon: this.horizon };
  }

  finished(): Cursor {
    const { history, placement } = this.#ledger;
    return { ...FROM_ZERO, change: this.mustRepeat ? this.horizon : history.head, ring: placement.ring.version };
  }

  #isFresh(partition: number): boolean {
    return (this.#ledger.placement.ownedSince[partition] as number) > this.cursor.ring;
  }

  #standingsIn(collection: string): Map<string, Standing> | undefined {
    return this.#standings.get(this.#ledger.policy.parentsOf(collection) ?? '');
  }

  #needsAll(collection: string, { joined, change }: Standing, since: number): boolean {
    return joined > since || (change > since && this.#ledger.policy.hasReadRule(collection));
  }

  #need(collection: string, isFresh: boolean, standing?: Standing): Need {
    const { change } = this.cursor;
    // Who has joined for the first time holds nothing from before that, and is told of no tombstone from then.
    const heldSince = standing && standing.earlier.length === 0 ? standing.joined : 0;
    if (isFresh) return { after: 0, tombstonesAfter: Math.max(this.horizon, heldSince) };
    if (!standing || !this.#needsAll(collection, standing, change)) return { after: change, tombstonesAfter: change };
    return { after: 0, tombstonesAfter: Math.max(change, heldSince), standing };
  }
}
