/** Which server and space a command is for, and with which token. */

import { existsSync, readFileSync } from 'node:fs';
import util from 'node:util';
import { encodingOf } from '../core/export/decode.ts';
import { Failure } from './failure.ts';

export const DEFAULT_URL = 'http://localhost:8787';
export const DEFAULT_TIMEOUT_SECONDS = 30;
const DEV_VARS = '.dev.vars';
const MAX_TIMEOUT_SECONDS = 300;

export interface Flags {
  readonly url?: string;
  readonly space?: string;
  readonly token?: string;
  readonly timeout?: string;
  readonly json?: boolean;
  readonly quiet?: boolean;
}

export interface Settings {
  /** Where the server is mounted, with no slash at the end. */
  readonly url: string;
  readonly space: string;
  readonly token: string | undefined;
  /** For a refusal: where the token came from, or why there is none. */
  readonly tokenAdvice: string;
  /** For the server to start an answer, or to go on with one. */
  readonly timeoutMs: number;
}

function parseUrl(text: string): URL {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (url && /^https?:$/.test(url.protocol) && !url.username && !url.password && !url.search) return url;
  throw new Failure('usage', "--url must be the server's address, such as https://sync.example.com.");
}

/** PowerShell's `>` writes UTF-16. */
function readDevVars(file: string): { token?: string; isUtf16: boolean } {
  const bytes = readFileSync(file);
  const encoding = encodingOf(bytes);
  const token = util.parseEnv(new TextDecoder(encoding).decode(bytes).trim()).ADMIN_TOKEN;
  return { token, isUtf16: encoding !== 'utf-8' };
}

function tokenOf(
  flags: Flags,
  env: NodeJS.ProcessEnv,
  { hostname }: URL,
  file: string,
): [token: string | undefined, advice: string] {
  const sources = {
    '--token': flags.token,
    RINGSYNC_TOKEN: env.RINGSYNC_TOKEN || undefined,
    ADMIN_TOKEN: env.ADMIN_TOKEN || undefined,
  };
  const [source, given] = Object.entries(sources).find(([, token]) => token !== undefined) ?? [];
  if (given !== undefined)
    return [given, given.trim() ? `The server refused the token in ${source}.` : `${source} is empty.`];
  const give = 'Give a token with --token or RINGSYNC_TOKEN';
  // The file holds the secret of `wrangler dev`, which no other machine should be sent.
  if (!/^(localhost|127(\.\d+){3}|\[::1\])$/.test(hostname))
    return [undefined, `${give}; ${DEV_VARS} is only for a local server.`];
  if (!existsSync(file)) return [undefined, `${give}; for a local server, ADMIN_TOKEN in ${DEV_VARS} will do.`];
  const { token, isUtf16 } = readDevVars(file);
  if (!token) return [undefined, `${give}: ${DEV_VARS} has no ADMIN_TOKEN.`];
  const remedy = isUtf16
    ? 'That file is UTF-16, which wrangler cannot read: save it as UTF-8, and restart the server.'
    : 'Restart the server if that file has changed.';
  return [token, `The server refused the token in ${DEV_VARS}. ${remedy}`];
}

export function settingsOf(flags: Flags, env: NodeJS.ProcessEnv = process.env, devVars = DEV_VARS): Settings {
  const url = parseUrl(flags.url ?? (env.RINGSYNC_URL || DEFAULT_URL));
  const space = flags.space ?? env.RINGSYNC_SPACE;
  if (!space) throw new Failure('usage', 'Name the space with --space or RINGSYNC_SPACE.');
  const [given, tokenAdvice] = tokenOf(flags, env, url, devVars);
  const token = given?.trim() || undefined;
  // Left to `fetch`, the error would quote the token.
  if (token && /[^ -~]/.test(token)) throw new Failure('usage', 'The token must be one line of ASCII text.');
  const seconds = Number(flags.timeout ?? (env.RINGSYNC_TIMEOUT || DEFAULT_TIMEOUT_SECONDS));
  // Node's `fetch` gives up by itself after that long.
  if (!(seconds > 0 && seconds <= MAX_TIMEOUT_SECONDS)) {
    throw new Failure('usage', `--timeout and RINGSYNC_TIMEOUT take a number of seconds up to ${MAX_TIMEOUT_SECONDS}.`);
  }
  return { url: url.origin + url.pathname.replace(/\/+$/, ''), space, token, tokenAdvice, timeoutMs: seconds * 1000 };
}
