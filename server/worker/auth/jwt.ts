/** `auth` for JSON Web Tokens, signed with a shared secret or with a key from a key set. */

import type { StandardSchemaV1 } from '@standard-schema/spec';
import {
  createRemoteJWKSet,
  errors,
  type JWTPayload,
  type JWTVerifyGetKey,
  type JWTVerifyOptions,
  jwtVerify,
} from 'jose';
import { fail } from '../../../sdk/base/errors.ts';
import { utf8 } from '../../../sdk/base/strings.ts';
import { isRecord } from '../../../sdk/crdt/values.ts';
import type { Auth } from '../../core/auth.ts';
import { consoleLog, traceOf } from '../../core/log.ts';
import type { DefaultEnv } from '../../core/options.ts';
import type { User } from '../../core/policy.ts';
import type { Claims } from '../../core/rules/types.ts';

/** A value, or how to find it among the Worker's bindings. One that is given and comes out empty admits nobody. */
type Setting<Env, T> = T | ((env: Env) => T | undefined);

interface Checks<Env, C> {
  /** What `iss` has to be, or one of several. */
  readonly issuer?: Setting<Env, string | readonly string[]>;
  /** What `aud` has to hold, or one of several. */
  readonly audience?: Setting<Env, string | readonly string[]>;
  /** Whether a valid token opens this space. Only `true` admits. Default: the `spaces` claim lists it. */
  readonly allow?: (context: { user: User; space: string; env: Env }) => boolean | Promise<boolean>;
  /** Makes `user.claims` of the payload. A token that the schema rejects is refused. Default: the whole payload. */
  readonly claims?: ((payload: JWTPayload) => C | Promise<C>) | StandardSchemaV1<unknown, C>;
}

export type JwtOptions<Env = DefaultEnv, C = Claims> = Checks<Env, C> &
  (
    | { readonly secret: Setting<Env, string | Uint8Array>; readonly jwks?: never }
    | { readonly jwks: Setting<Env, string | URL>; readonly secret?: never }
  );

/** TypeScript infers from a call that returns a bare function only after it has typed the rules beside it. */
type JwtAuth<Env, C> = Auth<Env, C> & Pick<CallableFunction, 'length'>;

// Pinned by the kind of key, so that a token cannot pass a public key off as a shared secret.
const SECRET_ALGORITHMS = ['HS256', 'HS384', 'HS512'];
const KEY_SET_ALGORITHMS = ['RS', 'PS', 'ES']
  .flatMap((family) => [`${family}256`, `${family}384`, `${family}512`])
  .concat('EdDSA', 'Ed25519');
/** For a token from an issuer whose clock is ahead. `authenticate` still holds it to `exp` exactly. */
const CLOCK_TOLERANCE_SECONDS = 30;
const OPTIONS = ['secret', 'jwks', 'issuer', 'audience', 'allow', 'claims'];

function resolve<Env, T>(name: string, setting: Setting<Env, T> | undefined, env: Env): T {
  const value = typeof setting === 'function' ? (setting as (env: Env) => T | undefined)(env) : setting;
  if (value && (value as { length?: number }).length !== 0) return value;
  consoleLog('auth_misconfigured', { option: name });
  return fail('storage', `jwt: \`${name}\` is empty. Set the secret or variable that it is read from.`);
}

/** A failure to get the keys says nothing about the token, so it must not look like a refusal. */
function remoteKeys(address: string): JWTVerifyGetKey {
  const url = URL.parse(address);
  const isLoopback = url?.protocol === 'http:' && ['localhost', '127.0.0.1', '[::1]'].includes(url.hostname);
  if (!url || (url.protocol !== 'https:' && !isLoopback)) {
    fail('storage', 'jwt: `jwks` must be an https URL, or an http URL on localhost.');
  }
  const keys = createRemoteJWKSet(url, { cacheMaxAge: 600_000, cooldownDuration: 30_000, timeoutDuration: 5000 });
  return async (header, token) => {
    try {
      return await keys(header, token);
    } catch (error) {
      if (error instanceof errors.JWKSNoMatchingKey || error instanceof errors.JWKSMultipleMatchingKeys) throw error;
      consoleLog('key_server_failed', traceOf(error));
      return fail('storage', 'The key server did not give its keys, so the token cannot be checked. Try again.');
    }
  };
}

async function verify(token: string, key: JWTVerifyGetKey, checks: JWTVerifyOptions): Promise<JWTPayload> {
  try {
    return (await jwtVerify(token, key, checks)).payload;
  } catch (error) {
    // A token without `kid`, while the issuer has two keys out.
    for await (const candidate of error instanceof errors.JWKSMultipleMatchingKeys ? error : []) {
      const verified = await jwtVerify(token, candidate, checks).catch(() => undefined);
      if (verified) return verified.payload;
    }
    throw error;
  }
}

function listsSpace({ user, space }: { user: User; space: string }): boolean {
  return Array.isArray(user.claims.spaces) && user.claims.spaces.includes(space);
}

/** A socket keeps its claims as JSON, so a `Set` or a `Date` would reach the rules as something else than its type says. */
function isJson(value: unknown): boolean {
  if (typeof value !== 'object' || !value) return !['function', 'bigint', 'symbol'].includes(typeof value);
  return (Array.isArray(value) || isRecord(value)) && Object.values(value).every(isJson);
}

/** Some libraries' schemas are functions too, so a schema is looked for first. */
async function narrowed<C>(
  narrow: Checks<never, C>['claims'],
  payload: JWTPayload,
): Promise<StandardSchemaV1.Result<C>> {
  if (!narrow) return { value: payload as C };
  const result = '~standard' in narrow ? await narrow['~standard'].validate(payload) : { value: await narrow(payload) };
  if (result.issues || (isRecord(result.value) && isJson(result.value))) return result;
  consoleLog('auth_misconfigured', { option: 'claims' });
  return fail(
    'storage',
    'jwt: `claims` must give an object of JSON values. Use an array for a Set, a number for a Date.',
  );
}

/** The user's id is the token's `sub`, and `exp` is required. */
export function jwt<Env = DefaultEnv, C extends object = Claims>(options: JwtOptions<Env, C>): JwtAuth<Env, C> {
  const given = Object.keys(options ?? {});
  if (given.includes('secret') === given.includes('jwks')) {
    fail('invalid_value', 'jwt needs either `secret` or `jwks`, as in `jwt({ secret: (env) => env.JWT_SECRET })`.');
  }
  for (const name of given) {
    if (!OPTIONS.includes(name))
      fail('invalid_value', `jwt has no option \`${name}\`. It takes ${OPTIONS.join(', ')}.`);
  }
  const { claims: narrow } = options;
  if (narrow !== undefined && typeof narrow !== 'function' && !narrow?.['~standard']) {
    fail('invalid_value', 'jwt: `claims` takes a function of the payload, or a Standard Schema.');
  }
  const keySets = new Map<string, JWTVerifyGetKey>();
  const keyOf = (env: Env): JWTVerifyGetKey => {
    if (given.includes('secret')) {
      const secret = resolve('secret', options.secret, env);
      return () => (typeof secret === 'string' ? utf8(secret) : secret);
    }
    const address = String(resolve('jwks', options.jwks, env));
    const keys = keySets.get(address) ?? remoteKeys(address);
    keySets.set(address, keys);
    return keys;
  };

  return async ({ token, space, env }) => {
    if (!token) return null;
    const refuse = (reason: string, claim?: string): null => {
      consoleLog('token_refused', { space, reason, claim });
      return null;
    };
    const expected = (name: 'issuer' | 'audience'): string[] | undefined =>
      given.includes(name) ? [resolve(name, options[name], env)].flat() : undefined;
    let claims: JWTPayload;
    try {
      claims = await verify(token, keyOf(env), {
        algorithms: given.includes('secret') ? SECRET_ALGORITHMS : KEY_SET_ALGORITHMS,
        issuer: expected('issuer'),
        audience: expected('audience'),
        requiredClaims: ['exp', 'sub'],
        clockTolerance: CLOCK_TOLERANCE_SECONDS,
      });
    } catch (error) {
      if (!(error instanceof errors.JOSEError)) throw error;
      return refuse(error.code, (error as { claim?: string }).claim);
    }
    const { sub: id, exp = 0 } = claims;
    if (typeof id !== 'string' || !id || !id.isWellFormed()) return refuse('ERR_JWT_CLAIM_VALIDATION_FAILED', 'sub');
    const user = { id, claims, expiresAt: exp * 1000 };
    if ((await (options.allow ?? listsSpace)({ user, space, env })) !== true) return refuse('SPACE_NOT_ALLOWED');
    const result = await narrowed(narrow, claims);
    return result.issues ? refuse('CLAIMS_NOT_VALID') : { ...user, claims: result.value };
  };
}
