/** Which server and space a command is for, and with which token. */

import { existsSync, readFileSync } from 'node:fs';
import util from 'node:util';
import { Failure } from './failure.ts';

export const DEFAULT_URL = 'http://localhost:8787';
const DEV_VARS = '.dev.vars';

export interface Flags {
  readonly url?: string;
  readonly space?: string;
  readonly token?: string;
  readonly json?: boolean;
  readonly quiet?: boolean;
}

export interface Settings {
  /** Where the server is mounted, with no slash at the end. */
  readonly url: string;
  readonly space: string;
  readonly token: string | undefined;
}

function parseUrl(text: string): URL {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (url && /^https?:$/.test(url.protocol) && !url.username && !url.password && !url.search) return url;
  throw new Failure('usage', "--url must be the server's address, such as https://sync.example.com.");
}

/** The file holds the secret of `wrangler dev`, which no other machine should be sent. */
function localToken({ hostname }: URL, file: string): string | undefined {
  const isLocal = /^(localhost|127(\.\d+){3}|\[::1\])$/.test(hostname);
  return isLocal && existsSync(file) ? util.parseEnv(readFileSync(file, 'utf8').trim()).ADMIN_TOKEN : undefined;
}

export function settingsOf(flags: Flags, env: NodeJS.ProcessEnv = process.env, devVars = DEV_VARS): Settings {
  const url = parseUrl(flags.url ?? (env.RINGSYNC_URL || DEFAULT_URL));
  const space = flags.space ?? env.RINGSYNC_SPACE;
  if (!space) throw new Failure('usage', 'Name the space with --space or RINGSYNC_SPACE.');
  const token = (flags.token ?? (env.RINGSYNC_TOKEN || env.ADMIN_TOKEN || localToken(url, devVars)))?.trim();
  // Left to `fetch`, the error would quote the token.
  if (token && /[^ -~]/.test(token)) throw new Failure('usage', 'The token must be one line of ASCII text.');
  return { url: url.origin + url.pathname.replace(/\/+$/, ''), space, token: token || undefined };
}
