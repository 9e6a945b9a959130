/** Topics as Redis's channels. All connections share the subscriptions, which run on the SDK and so outlast a resize. */

import { setTimeout as sleep } from 'node:timers/promises';
import { WebSocket } from 'ws';
import { MAX_TOPICS } from '../../../sdk/base/limits.ts';
import { type Database, type DbOptions, memoryStorage, openDb } from '../../../sdk/index.ts';
import { partitionOf } from '../../../sdk/protocol/ring.ts';
import { toJson } from '../../../sdk/schema/json.ts';
import { type Client, segment } from '../client.ts';
import { RedisError } from './resp.ts';

export type Listener = (channel: string, message: unknown) => void;

/** One device listens to `MAX_TOPICS` topics at most. */
interface Device {
  readonly opened: Promise<Database>;
  channels: number;
}

interface Channel {
  readonly listeners: Set<Listener>;
  readonly device: Device;
  /** Resolves, to the function that leaves the topic, once the vnode has the subscription. */
  readonly joined: Promise<() => void>;
}

const MAX_CHANNELS = 1000;
const JOIN_TIMEOUT_MS = 10_000;

/** A group that lives with the topic, and has no documents. */
function groupBeside(topic: string): string {
  const partition = partitionOf(topic);
  for (let serial = 0; ; serial++) {
    const group = `ringsync-redis-${serial}`;
    if (partitionOf(group) === partition) return group;
  }
}

export class Channels {
  readonly #client: Client;
  readonly #warn: (message: string) => void;
  readonly #devices: Device[] = [];
  readonly #channels = new Map<string, Channel>();

  constructor(client: Client, warn: (message: string) => void) {
    this.#client = client;
    this.#warn = warn;
  }

  /** Resolves to the number of subscribers on this bridge. A vnode does not say how many it has. */
  async publish(name: string, message: unknown): Promise<number> {
    const count = this.#channels.get(name)?.listeners.size ?? 0;
    await this.#client.request(`/topics/${segment(name)}`, { method: 'POST', json: toJson(message) });
    return count;
  }

  /** Once it has resolved, the listener gets all that is published. */
  async subscribe(name: string, listener: Listener): Promise<void> {
    const channel = this.#channels.get(name) ?? this.#add(name);
    channel.listeners.add(listener);
    await channel.joined.catch((error: unknown) => {
      this.unsubscribe(name, listener);
      throw error;
    });
  }

  unsubscribe(name: string, listener: Listener): void {
    const channel = this.#channels.get(name);
    if (!channel?.listeners.delete(listener) || channel.listeners.size > 0) return;
    this.#channels.delete(name);
    channel.joined
      .then(
        (leave) => leave(),
        () => {},
      )
      .then(() => channel.device.channels--);
  }

  async close(): Promise<void> {
    await Promise.allSettled(this.#devices.map(async ({ opened }) => (await opened).close()));
  }

  #add(name: string): Channel {
    if (this.#channels.size >= MAX_CHANNELS)
      throw new RedisError(`ERR a bridge listens to at most ${MAX_CHANNELS} channels`);
    const device = this.#devices.find(({ channels }) => channels < MAX_TOPICS) ?? this.#open();
    const listeners = new Set<Listener>();
    const channel = { listeners, device, joined: this.#join(device, name, listeners) };
    device.channels++;
    this.#channels.set(name, channel);
    return channel;
  }

  #open(): Device {
    const { url, space, token } = this.#client.settings;
    const options = { schema: {}, url, space, token, user: 'admin', follow: [], storage: memoryStorage() };
    const opened = openDb({ ...options, WebSocket: WebSocket as unknown as DbOptions['WebSocket'] }).then((db) => {
      db.on('error', ({ message }) => this.#warn(message));
      return db;
    });
    const device = { opened, channels: 0 };
    this.#devices.push(device);
    return device;
  }

  async #join(device: Device, name: string, listeners: ReadonlySet<Listener>): Promise<() => void> {
    const db = await device.opened;
    const leave = db.topic(name).subscribe((message) => {
      for (const listener of listeners) listener(name, message);
    });
    // A subscription has no answer. A read from the same vnode has, and it does not overtake the subscription.
    const probe = db.follow({ group: groupBeside(name) });
    try {
      const isLate = await Promise.race([probe.ready, sleep(JOIN_TIMEOUT_MS, true, { ref: false })]);
      if (isLate) throw new RedisError('ERR the server is out of reach');
      return leave;
    } catch (error) {
      leave();
      throw error;
    } finally {
      probe.stop();
    }
  }
}
