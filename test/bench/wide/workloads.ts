/** Rings so wide that a device uses the relay, on local workerd. */

import { setTimeout as sleep } from 'node:timers/promises';
import { startGate } from '../../support/server/gate.ts';
import { fill, idOf, median, timed } from '../data.ts';
import { inChromium } from '../workloads/browser.ts';
import { arrival, resize } from '../workloads/sync.ts';

const HANDSHAKE_MS = 300;

async function filled({ system, url, size }, room, vnodes) {
  await resize({ url, room }, vnodes);
  const writer = await system.open({ url, room });
  fill(writer, size);
  await writer.db.synced();
  await writer.close();
}

/** A new device in Chromium, which itself opens sockets to a host one after another. */
export async function firstSync(context) {
  await filled(context, 'one', 1);
  await filled(context, 'wide', 64);
  let sockets = 0;
  const gate = await startGate(context.url, ({ isUpgrade }) => {
    if (isUpgrade) sockets++;
    return sleep(HANDSHAKE_MS);
  });
  const sample = await inChromium(context.name, async (page, load) => {
    const sync = async (room) => {
      await load();
      sockets = 0;
      return page.evaluate(
        async ({ size, ...options }) => {
          let client;
          const ms = await window.timed(async () => (client = await window.system.open(options)));
          window.verify(client.entries(), size);
          return ms;
        },
        { url: gate.url, persist: room, size: context.size },
      );
    };
    return { one: await sync('one'), wide: await sync('wide'), sockets };
  });
  await gate.close();
  return sample;
}

/** Both clients of a pair have direct sockets, or both the relay. The two pairs take turns. */
export async function secondClient(context) {
  const { system, url, size } = context;
  const pairs = {};
  for (const [room, vnodes] of Object.entries({ direct: 4, relayed: 8 })) {
    await filled(context, room, vnodes);
    const paths = new Set();
    class Watched extends WebSocket {
      constructor(address, protocols) {
        super(address, protocols);
        paths.add(address.endsWith('/relay') ? 'relayed' : 'direct');
      }
    }
    const open = () => system.open({ url, room, WebSocket: Watched });
    pairs[room] = { writer: await open(), reader: await open(), times: [] };
    if (`${[...paths]}` !== room) throw new Error(`The ${room} clients' sockets are ${[...paths]}.`);
  }
  // Below 5, a write might set the value that is there already.
  for (let prio = 5; prio < 305; prio++) {
    for (const { writer, reader, times } of Object.values(pairs)) {
      const id = idOf(prio % size);
      const arrived = arrival(reader, id, prio);
      times.push(await timed(() => writer.setPrio(id, prio) && arrived));
      await sleep(5);
    }
  }
  return { direct: median(pairs.direct.times), relayed: median(pairs.relayed.times) };
}
