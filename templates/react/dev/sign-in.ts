/**
 * The development sign-in: anybody can be anybody.
 *
 * It is a route of Vite's own server, under `npm run dev` and `npm run preview`. It is no part of the Worker, so no
 * build, flag or variable can deploy it.
 */

import { randomBytes } from 'node:crypto';
import { appendFileSync, existsSync, readFileSync } from 'node:fs';
import { parseEnv } from 'node:util';
import { SignJWT } from 'jose';
import type { Connect, Plugin } from 'vite';

const FILE = '.dev.vars';

/** The local Worker reads the same file. It is not in version control, so a fresh clone gets its own secret. */
function localSecret(): string {
  const known = existsSync(FILE) && parseEnv(readFileSync(FILE, 'utf8')).DEV_SIGN_IN_SECRET;
  if (known) return known;
  const secret = randomBytes(32).toString('hex');
  appendFileSync(FILE, `\nDEV_SIGN_IN_SECRET=${secret}\n`, { mode: 0o600 });
  return secret;
}

export function devSignIn(): Plugin {
  const key = new TextEncoder().encode(localSecret());
  const route: Connect.NextHandleFunction = async (request, response, next) => {
    const user = new URLSearchParams(request.url?.split('?')[1]).get('user');
    if (request.method !== 'POST' || !user) return next();
    response.end(
      await new SignJWT({ sub: user }).setProtectedHeader({ alg: 'HS256' }).setExpirationTime('1h').sign(key),
    );
  };
  const serve = ({ middlewares }: { middlewares: Connect.Server }): void => {
    middlewares.use('/dev/token', route);
  };
  return { name: 'dev-sign-in', configureServer: serve, configurePreviewServer: serve };
}
