/** Who is opening a socket: checks a `Hello`, and in version 2 answers it with a ticket. */

import { type ErrorCode, fail, RingsyncError } from '../../../sdk/base/errors.ts';
import { checkId, MAX_VNODES } from '../../../sdk/base/limits.ts';
import { malformed } from '../../../sdk/crdt/pack.ts';
import {
  CLOSE_DELETED,
  CLOSE_MALFORMED,
  CLOSE_OUTDATED,
  CLOSE_TOO_LARGE,
  CLOSE_UNAUTHORIZED,
  CLOSE_UNAVAILABLE,
  type Guarded,
  type Hello2,
  type Pass,
  replicaIdOf,
} from '../../../sdk/protocol/handshake.ts';
import type { ServerOptions } from '../../core/options.ts';
import type { AnyRule } from '../../core/rules/types.ts';
import type { Admission } from '../../vnode/vnode.ts';
import { authenticate, isAdminToken } from '../auth/auth.ts';
import { report } from '../space/errors.ts';
import type { Space } from '../space/space.ts';
import { checkOrigin, spaceOf } from './context.ts';
import { readText } from './request.ts';

const MAX_HELLO_BYTES = 128 * 1024;
/** For the parts that a vnode keeps in memory with a ticket. */
const MAX_PART_LENGTH = 1024;

const CLOSE_CODES: Partial<Record<ErrorCode, number>> = {
  unauthorized: CLOSE_UNAUTHORIZED,
  forbidden: CLOSE_UNAUTHORIZED,
  not_found: CLOSE_DELETED,
  too_large: CLOSE_TOO_LARGE,
  protocol: CLOSE_MALFORMED,
  invalid_value: CLOSE_MALFORMED,
};

export interface Params {
  readonly space: string;
  readonly vnode: string;
}

class Outdated extends Error {}

/** Logs the error, and says how a socket would be closed for it. */
export function closingFor(error: unknown): { close: number; reason: string } {
  if (error instanceof Outdated) return { close: CLOSE_OUTDATED, reason: error.message };
  const { code, message } = report(error, { route: 'sync' });
  return { close: CLOSE_CODES[code] ?? CLOSE_UNAVAILABLE, reason: message };
}

export function parseHello(text: () => string): Hello2 {
  let hello: Partial<Hello2> | undefined;
  try {
    hello = JSON.parse(text());
  } catch {
    malformed('the handshake is not JSON');
  }
  const { secret, user, token, ring, history, access, version, renew } = hello ?? {};
  const valid =
    [secret, token ?? ''].every((part) => typeof part === 'string') &&
    [ring?.id, history?.epoch, access ?? ''].every(
      (part) => typeof part === 'string' && part.length <= MAX_PART_LENGTH,
    ) &&
    [ring?.version, history?.change, version ?? 0].every(Number.isSafeInteger);
  if (!valid || !ring || !history || !secret || secret.length < 16) malformed('the handshake lacks a part');
  return {
    secret,
    token,
    user: user === undefined ? undefined : checkId(user),
    ring: { id: ring.id, version: ring.version },
    history: { epoch: history.epoch, change: history.change },
    access,
    version,
    renew: renew === true,
  };
}

export function locate(options: ServerOptions, request: Request, env: unknown, params: Params): [Space, number] {
  checkOrigin(options, request);
  const index = /^\d{1,4}$/.test(params.vnode) ? Number(params.vnode) : MAX_VNODES;
  return [spaceOf(options, env, params.space), index < MAX_VNODES ? index : malformed('not a vnode')];
}

/** Touches no object. */
export async function admissionOf(
  { auth, minVersion = 0 }: ServerOptions,
  { name, env }: Space,
  hello: Hello2,
): Promise<Admission> {
  const { secret, token, user: stated, ring, history, version = 0 } = hello;
  const isAdmin = isAdminToken(env, token);
  // The console and the command line are no version of the app.
  if (version < minVersion && !isAdmin) {
    throw new Outdated(
      `This app has version ${version}, and the server needs ${minVersion} or later. Reload or update the app.`,
    );
  }
  const user = isAdmin
    ? { id: stated ?? 'admin', claims: {} }
    : await authenticate(auth, { token, space: name, env }, stated);
  // As it will be after hibernation, and fit to be sent in a call.
  return { replica: replicaIdOf(secret), user: JSON.parse(JSON.stringify(user)), isAdmin, ring, history };
}

function guardedIn({ rules = {} }: ServerOptions): Guarded {
  return Object.entries(rules as Record<string, AnyRule | undefined>).flatMap(([name, rule]) =>
    rule?.read || rule?.members || rule?.parent ? [[name, !rule.read] as const] : [],
  );
}

export async function grantPass(
  options: ServerOptions,
  space: Space,
  index: number,
  hello: Hello2,
  pulledBytes?: number,
): Promise<Extract<Pass, { ticket: unknown }>> {
  const admitted = await admissionOf(options, space, hello);
  const admission = { ...admitted, protocol: 2, access: hello.access, pulledBytes } as const;
  // Says where the space's vnodes are. Any failure will meet the socket too.
  await space
    .table()
    .catch(
      (error: unknown) =>
        error instanceof RingsyncError && error.code === 'not_found' && fail(error.code, error.message),
    );
  const ticket = await space.vnode(index).admit(admission, hello.renew === true);
  const { expiresAt } = admission.user;
  return {
    ticket,
    lifetimeMs: expiresAt && expiresAt - Date.now(),
    guarded: admission.isAdmin ? [] : guardedIn(options),
  };
}

export async function issuePass(
  options: ServerOptions,
  request: Request,
  env: unknown,
  params: Params,
): Promise<Response> {
  let pass: Pass;
  try {
    const [space, index] = locate(options, request, env, params);
    const text = await readText(request, MAX_HELLO_BYTES);
    pass = await grantPass(
      options,
      space,
      index,
      parseHello(() => text),
    );
  } catch (error) {
    pass = closingFor(error);
  }
  // Any page may read this: it needs no preflight, takes no cookie, and tells a page of another origin only that.
  return Response.json(pass, { headers: { 'Access-Control-Allow-Origin': '*', 'Cache-Control': 'no-store' } });
}
