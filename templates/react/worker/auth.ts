/** Who is admitted. The page's half is src/session.ts. */

import { type Auth, jwt } from 'ringsync/server';
import { SPACE } from '../shared/schema.ts';

export interface Env {
  AUTH_JWKS_URL?: string;
  AUTH_ISSUER?: string;
  AUTH_AUDIENCE?: string;
  /** Only in .dev.vars, which a deploy does not upload. */
  DEV_SIGN_IN_SECRET?: string;
}

const allow = ({ space }: { space: string }): boolean => space === SPACE;

/** Your identity provider. Until wrangler.toml has all three settings, a deployed Worker admits nobody. */
const provider = jwt<Env>({
  jwks: (env) => env.AUTH_JWKS_URL,
  issuer: (env) => env.AUTH_ISSUER,
  audience: (env) => env.AUTH_AUDIENCE,
  allow,
});

const development = jwt<Env>({ secret: (env) => env.DEV_SIGN_IN_SECRET, allow });

export const auth: Auth<Env> = (request) =>
  request.env.DEV_SIGN_IN_SECRET && !request.env.AUTH_JWKS_URL ? development(request) : provider(request);
