/** Opening a database: checks the options, loads the replica, and never waits for the network. */

import type { Database, DbOptions } from './api.ts';
import { fail, type RingsyncError } from './base/errors.ts';
import { checkLimit, checkName, MAX_ID_BYTES, MAX_SCOPES } from './base/limits.ts';
import { checkOptions } from './base/options.ts';
import { type Platform, realPlatform } from './base/platform.ts';
import { isRecord } from './crdt/values.ts';
import { checkScope, createDatabase, type Running } from './database.ts';
import type { Scope } from './protocol/scope.ts';
import { identityEvent } from './replica/log/events.ts';
import { Journal, LOG_GREW } from './replica/log/journal.ts';
import { defineSchema, type Schema } from './schema/schema.ts';
import { indexedDbStorage } from './storage/indexeddb.ts';
import { Endpoint } from './sync/endpoint.ts';
import type { TabMessage } from './sync/tabs.ts';

const OPTIONS = [
  'schema',
  'space',
  'url',
  'user',
  'token',
  'version',
  'follow',
  'storage',
  'WebSocket',
  'fetch',
  'now',
];

export function openDb<S extends Schema>(options: DbOptions<S>): Promise<Database<S>> {
  return openOn(realPlatform(options?.now), options);
}

export async function openOn<S extends Schema>(platform: Platform, options: DbOptions<S>): Promise<Database<S>> {
  const schema = defineSchema(options?.schema);
  const { space, url, user, token, follow = [{}], storage = indexedDbStorage() } = options;
  if (/^\.\.?$/.test(checkName('`space`', space))) fail('invalid_value', '`space` cannot be "." or "..".');
  if (user !== undefined || token !== undefined)
    checkName('`user`, which is required with `token`,', user, MAX_ID_BYTES);
  if (!Array.isArray(follow) || !follow.every(isRecord)) fail('invalid_value', '`follow` must be an array of scopes.');
  checkOptions('openDb', options, OPTIONS);
  const scopes = [...new Set((follow as Scope[]).map((scope) => checkScope(schema, scope)))];
  checkLimit('Followed scopes', scopes.length, MAX_SCOPES, 'scopes');
  const endpoint = url === undefined ? undefined : new Endpoint(options, url, space);

  let journal: Journal | undefined;
  let running: Running | undefined;
  const log = await storage.open(JSON.stringify([space, user ?? '']), {
    message(message) {
      if (message === LOG_GREW) journal?.refresh();
      else running?.receive(message as TabMessage);
    },
    gone: (reason: RingsyncError) => (running ? running.gone(reason) : journal?.close(reason)),
  });
  try {
    journal = new Journal(log, platform);
    await journal.refresh();
    if (!journal.state.meta.secret) await journal.append(identityEvent(platform.token(22)));
    if (journal.closed) throw journal.closed;
  } catch (error) {
    log.close();
    throw error;
  }
  running = createDatabase({ schema, space, scopes, endpoint, platform, log, journal });
  return running.db as unknown as Database<S>;
}
