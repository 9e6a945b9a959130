/** Who is calling. All of this runs before any object is touched. */

import { fail, RingsyncError } from '../../../sdk/base/errors.ts';
import { MAX_USER_BYTES } from '../../../sdk/base/limits.ts';
import { byteLength, utf8 } from '../../../sdk/base/strings.ts';
import { sha256 } from '../../../sdk/protocol/sha256.ts';
import type { Auth, AuthContext } from '../../core/auth.ts';
import { ANONYMOUS, type User } from '../../core/policy.ts';

const unproven = new WeakSet<Auth<never>>();

/** TypeScript infers from the last signature. This one leaves the type of `env` to the server's other options. */
type WithoutEnv = (context: Omit<AuthContext<unknown>, 'env'>) => ReturnType<Auth>;

/** Admits anybody to every space, under the user id that they state. */
export function anonymous(): Auth & WithoutEnv {
  const auth: WithoutEnv = () => ({ id: ANONYMOUS, claims: {} });
  unproven.add(auth);
  return auth;
}

/** `stated` is the user that a socket's local database belongs to. */
export async function authenticate(auth: Auth<never>, context: AuthContext<unknown>, stated?: string): Promise<User> {
  const admitted = await auth(context as AuthContext<never>);
  if (!admitted) fail('unauthorized', context.token ? 'The token was refused for this space.' : 'A token is required.');
  const { claims = {}, expiresAt } = admitted;
  if (typeof admitted.id !== 'string' || !admitted.id.isWellFormed() || Number.isNaN(Number(expiresAt ?? 0))) {
    throw new TypeError('`auth` must return { id: string, claims, expiresAt?: number } or null.');
  }
  const id = unproven.has(auth) ? (stated ?? admitted.id) : admitted.id;
  if (stated !== undefined && stated !== id) fail('unauthorized', 'The token is for another user than this database.');
  const user = { id, claims, expiresAt: expiresAt == null ? undefined : Number(expiresAt) };
  if ((user.expiresAt ?? Infinity) <= Date.now()) throw new RingsyncError('unauthorized', 'The token has expired.');
  const bytes = byteLength(JSON.stringify(user));
  if (bytes > MAX_USER_BYTES) {
    fail(
      'too_large',
      `The user's id and claims: ${bytes} bytes is over the limit of ${MAX_USER_BYTES}. Keep fewer with jwt({ claims }).`,
    );
  }
  return user;
}

/** Compares digests in constant time. Without the secret, nobody is an admin. */
export function isAdminToken(env: unknown, token: string | undefined): boolean {
  const secret = (env as { ADMIN_TOKEN?: unknown } | undefined)?.ADMIN_TOKEN;
  if (typeof secret !== 'string' || !secret || !token) return false;
  return crypto.subtle.timingSafeEqual(sha256(utf8(secret)), sha256(utf8(token)));
}
