/** The same app on release 1 (`old`) and on today's code (`new`). */

import { onTestFinished } from 'vitest';
import * as sdk from '../../sdk/index.ts';
import { schema } from '../release-1/app/schema.ts';
import { importOnRelease1 } from '../release-1/bundle.ts';
import { importRelease1 } from '../release-1/sources.ts';

export const WORKER = 'test/release-1/app/worker.ts';

export const releases = {
  old: { ...(await importRelease1()), ...(await importOnRelease1('test/release-1/app/schema.ts')) },
  new: { ...sdk, schema },
};

/** A new device that is closed when the test ends. While `link.isDeaf`, all that the server sends it is lost. */
export async function openDevice(release, options) {
  const { openDb, memoryStorage, schema } = releases[release];
  const link = { isDeaf: false };
  class Socket extends WebSocket {
    constructor(url, protocols) {
      super(url, protocols);
      this.addEventListener('message', (event) => link.isDeaf && event.stopImmediatePropagation());
    }
  }
  const db = await openDb({ schema, storage: memoryStorage(), WebSocket: Socket, ...options });
  onTestFinished(() => db.close());
  const resets = [];
  db.on('reset', () => resets.push('reset'));
  await db.synced();
  return { db, link, resets, things: db.collection('things'), diaries: db.collection('diaries') };
}

export const vote = (thing) => thing.votes.increment();
export const votesOn = ({ things }) => Object.fromEntries(things.all().map(({ id, votes }) => [id, votes]));
export const ids = (count) => Array.from({ length: count }, (_, n) => `thing-${n}`);
export const each = (keys, value) => Object.fromEntries(keys.map((key) => [key, value]));

/** Twice, so that each has also heard what the others sent. */
export async function settle(...devices) {
  for (let round = 0; round < 2; round++) await Promise.all(devices.map(({ db }) => db.synced()));
}
