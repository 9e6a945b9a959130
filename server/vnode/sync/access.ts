/**
 * Whether a device's cursors still hold. They do while nothing has changed that decides what its user reads: the
 * user's id, the collections and their rules, and those claims that a read rule on this vnode has ever looked at.
 */

import { base64url, compare, utf8 } from '../../../sdk/base/strings.ts';
import { isRecord } from '../../../sdk/crdt/values.ts';
import { sha256 } from '../../../sdk/protocol/sha256.ts';
import { type Actor, ADMIN, type User } from '../../core/policy.ts';
import { EVERY_CLAIM } from '../../core/rules/view.ts';
import { StorageFault } from '../../store/faults.ts';
import type { Ledger } from '../write/ledger.ts';

interface Learned {
  readonly claims: readonly string[];
  /** Rises to void every cursor. */
  readonly salt: number;
}

/** Claims that change with each token and say nothing about access. */
const VOLATILE_CLAIMS = ['exp', 'iat', 'nbf', 'jti'];
/** With more, they count as one. The result has to fit in a socket's attachment. */
const MAX_SEPARATE_CLAIMS = 40;
const MAX_LEARNED = 200;
const NAME_LENGTH = 5;

function digestOf(value: unknown, length: number): string {
  const text = JSON.stringify(value, (_, part: unknown) =>
    isRecord(part) ? Object.fromEntries(Object.entries(part).sort(([a], [b]) => compare(a, b))) : part,
  );
  return base64url(sha256(utf8(text))).slice(0, length);
}

const lasting = ({ claims }: User): [string, unknown][] =>
  Object.entries(claims)
    .filter(([name]) => !VOLATILE_CLAIMS.includes(name))
    .sort(([a], [b]) => compare(a, b));

export class Access {
  readonly #ledger: Ledger;
  readonly #shape: string;
  readonly #hasReadRules: boolean;
  #learned: Learned;
  #isSaved = true;

  constructor(ledger: Ledger) {
    const { policy, roleBuilder } = ledger;
    this.#ledger = ledger;
    this.#shape = digestOf([policy.shape, roleBuilder.round], 16);
    this.#hasReadRules = Object.keys(policy.schema).some((name) => policy.hasReadRule(name));
    this.#learned = (this.#hasReadRules && ledger.setting<Learned>('access')) || { claims: [], salt: 0 };
  }

  /** What a `WELCOME` says: a digest of the rest, then one of each claim's name and value. */
  issue(actor: Actor): string {
    const base = digestOf([actor === ADMIN ? null : actor.id, this.#shape, this.#learned.salt], 16);
    const claims = actor === ADMIN || !this.#hasReadRules ? [] : lasting(actor);
    const separate = claims.length > MAX_SEPARATE_CLAIMS ? [[EVERY_CLAIM, claims] as const] : claims;
    return [base, ...separate.map(([name, value]) => digestOf(name, NAME_LENGTH) + digestOf([name, value], 10))].join(
      '.',
    );
  }

  /** The part of it that counts. A client of release 1, which cannot present what it was given, is given this. */
  essence(access: string): string {
    const [base, ...claims] = access.split('.');
    const learned = this.#learned.claims;
    const names = (learned.length > 0 ? [EVERY_CLAIM, ...learned] : []).map((name) => digestOf(name, NAME_LENGTH));
    const counts = (claim: string): boolean =>
      learned.includes(EVERY_CLAIM) || names.includes(claim.slice(0, NAME_LENGTH));
    return [base, ...claims.filter(counts)].join('.');
  }

  holds(access: string, actor: Actor): boolean {
    const issued = this.issue(actor);
    return access === issued || this.essence(access) === this.essence(issued);
  }

  /** `isSound` says, with the claim counted, whether every open socket's cursors still hold. */
  learn(name: string, isSound: () => boolean): void {
    const { claims, salt } = this.#learned;
    if (!claims.includes(name) && !claims.includes(EVERY_CLAIM) && !VOLATILE_CLAIMS.includes(name)) {
      this.#learned = { claims: claims.length < MAX_LEARNED ? [...claims, name] : [EVERY_CLAIM], salt };
      // Such a device has recorded another value than the one that decides for it now, and could come back with that.
      if (!isSound()) this.#learned = { ...this.#learned, salt: salt + 1 };
      this.#isSaved = false;
    }
  }

  /** Call outside a transaction, before anything is sent that a rule has decided. */
  save(): void {
    if (this.#isSaved) return;
    try {
      this.#ledger.setSetting('access', this.#learned);
      this.#isSaved = true;
    } catch (error) {
      // Reads go on while the quota is spent. It is tried again with the next.
      if (!(error instanceof StorageFault)) throw error;
    }
  }
}
