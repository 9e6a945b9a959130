/** Keeps the table of roles in step with the parents, and builds it in pages for parents that were there before. */

import { type Doc, EMPTY, under } from '../../../sdk/crdt/document.ts';
import type { Address } from '../../../sdk/protocol/batch.ts';
import { PARTITIONS } from '../../../sdk/protocol/ring.ts';
import type { Policy } from '../../core/policy.ts';
import type { RowKey } from '../../core/remote.ts';
import type { Members } from '../../core/rules/members.ts';
import { rowBytes } from '../../store/row.ts';
import type { Store } from '../../store/store.ts';
import { writeMeta } from '../../store/tables.ts';

const PAGE_BYTES = 128 * 1024;

/** The users whose own entry gives them another role than it did. */
export function usersChanged(members: Members, before: Doc, after: Doc): string[] {
  const [was, is] = [under(before.entries, members.path), under(after.entries, members.path)];
  if (was.length === is.length && was.every((item, index) => item === is[index])) return [];
  const users = new Set([...members.users(was), ...members.users(is)]);
  return [...users].filter((user) => members.ownRole(was, user) !== members.ownRole(is, user));
}

const membersOf = (policy: Policy, { collection, id }: Address): Members | undefined =>
  id.includes('/') ? undefined : policy.members.get(collection);

/** Call in the transaction that stores `after`. */
export function indexRoles(
  { roles }: Store,
  policy: Policy,
  address: Address,
  before: Doc,
  after: Doc,
  change: number,
): void {
  const members = membersOf(policy, address);
  for (const user of members ? usersChanged(members, before, after) : []) {
    roles.set(user, address, members?.ownRole(after.entries, user) ?? null, change);
  }
}

/** For a parent that has moved to another vnode. */
export function unindexRoles({ roles }: Store, policy: Policy, address: Address, doc: Doc): void {
  for (const user of membersOf(policy, address)?.users(doc.entries) ?? []) roles.remove(user, address);
}

interface Build {
  /** Which fields the table is for. */
  readonly fields: string;
  /** How often that has changed. */
  readonly round: number;
  /** The rows of the round before are still there. They would pass for roles that have not changed. */
  readonly isStale?: boolean;
  /** The collections that are left, and the place in the first. */
  readonly left: readonly string[];
  readonly after: RowKey;
}

const START: RowKey = { partition: 0, id: '' };

export class RoleBuilder {
  readonly #store: Store;
  readonly #policy: Policy;
  #build: Build;
  #isSaved: boolean;

  constructor(store: Store, policy: Policy) {
    const fields = JSON.stringify([...policy.members].map(([name, { path }]) => [name, path]).sort());
    const stored = store.setting<Build>('roles') ?? { fields: '[]', round: 0, left: [], after: START };
    this.#store = store;
    this.#policy = policy;
    this.#isSaved = stored.fields === fields;
    this.#build = this.#isSaved
      ? stored
      : { fields, round: stored.round + 1, isStale: stored.round > 0, left: [...policy.members.keys()], after: START };
  }

  /** While `members` was off, or named another field, removals left no trace. Cursors from before are void. */
  get round(): number {
    return this.#build.round;
  }

  get isDone(): boolean {
    return this.#isSaved && !this.#build.isStale && this.#build.left.length === 0;
  }

  /** Does one page, if any is left. Says whether the table is whole. */
  advance(): boolean {
    if (this.isDone) return true;
    const store = this.#store;
    const work = (): Build => {
      const next = this.#page();
      writeMeta(store.sql, 'roles', next);
      return next;
    };
    // With nothing to index it needs no room, and readers must not wait for any.
    const isEmpty = store.rows.totals.documents === 0 && !store.rows.old;
    this.#build = isEmpty ? store.essential(work) : store.transaction(work);
    this.#isSaved = true;
    return this.isDone;
  }

  #page(): Build {
    const store = this.#store;
    if (this.#build.isStale) return { ...this.#build, isStale: !store.roles.clearPage() };
    let { left, after } = this.#build;
    for (let bytes = 0; left.length > 0; [left, after] = [left.slice(1), START]) {
      for (const row of store.rows.ordered(left[0] as string, after, PARTITIONS)) {
        if (bytes >= PAGE_BYTES) return { ...this.#build, left, after };
        if (row.live) indexRoles(store, this.#policy, row, EMPTY, store.documents.docOf(row), row.change);
        bytes += rowBytes(row) + 50;
        after = { partition: row.partition, id: row.id };
      }
    }
    return { ...this.#build, left, after };
  }
}
