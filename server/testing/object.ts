/** One Durable Object as the runtime keeps it: its storage, alarm and sockets, which outlive any instance of its class. */

import { clearTimeout, setTimeout } from 'node:timers';
import type { WebSocketRequestResponsePair } from './globals.ts';
import { CLOSE_BROKEN, type SocketEnd, type SocketEvent } from './sockets.ts';
import { ObjectStorage } from './storage.ts';

export interface ObjectId {
  readonly name: string;
  readonly jurisdiction: string | undefined;
}

/** As on Cloudflare, which waits 2 seconds and then twice as long each time. */
const ALARM_RETRIES = 6;
const ALARM_RETRY_MS = 2000;
const MAX_TIMER_MS = 2 ** 31 - 1;

export class LocalObject {
  readonly id: ObjectId;
  readonly storage = new ObjectStorage();
  /** That of its newest incoming request, from which Cloudflare counts the depth of its calls. */
  depth = 0;
  alarmAt: number | null = null;
  alarmsRun = 0;
  readonly #create: (state: object) => object;
  readonly #sockets = new Map<SocketEnd, { readonly tags: readonly string[]; answeredAt: Date | null }>();
  #instance: object | undefined;
  #autoResponse: WebSocketRequestResponsePair | undefined;
  #timer: NodeJS.Timeout | undefined;
  #isAlarmRunning = false;
  #failures = 0;
  /** Counts instances. One that has been evicted cannot reach the storage any more. */
  #life = 0;
  #isClosed = false;

  constructor(id: ObjectId, create: (state: object) => object) {
    this.id = id;
    this.#create = create;
  }

  /** Delivers a request, an alarm or a socket's event. */
  async invoke(depth: number, method: string, args: readonly unknown[]): Promise<unknown> {
    if (this.#isClosed) throw new Error('The test server is closed.');
    this.depth = depth;
    const life = this.#life;
    this.#instance ??= this.#create(this.#state());
    try {
      return await Reflect.get(this.#instance, method).apply(this.#instance, args);
    } finally {
      this.checkAlive(life);
    }
  }

  get life(): number {
    return this.#life;
  }

  checkAlive(life: number): void {
    if (life !== this.#life) throw Object.assign(new Error('The Durable Object was reset.'), { retryable: true });
  }

  setAlarm(time: number | null): void {
    this.alarmAt = time;
    clearTimeout(this.#timer);
    if (time === null || this.#isAlarmRunning || this.#isClosed) return;
    const delayMs = Math.max(time - Date.now(), 0);
    const ring = (): unknown => (delayMs > MAX_TIMER_MS ? this.setAlarm(time) : this.#runAlarm());
    this.#timer = setTimeout(ring, Math.min(delayMs, MAX_TIMER_MS));
  }

  /** Drops all that is in memory, and fails what is under way. The sockets stay open, as in hibernation. */
  evict(): void {
    this.#instance = undefined;
    this.#life++;
  }

  close(): void {
    this.#isClosed = true;
    this.evict();
    this.setAlarm(null);
    for (const socket of this.#sockets.keys()) socket.close(CLOSE_BROKEN);
    this.storage.deleteAll();
  }

  async #runAlarm(): Promise<void> {
    const life = this.#life;
    this.alarmAt = null;
    this.alarmsRun++;
    this.#isAlarmRunning = true;
    try {
      await this.invoke(0, 'alarm', [{ retryCount: this.#failures, isRetry: this.#failures > 0 }]);
      this.#failures = 0;
    } catch (error) {
      if (life !== this.#life) this.alarmAt = Date.now();
      else {
        console.error(error);
        if (this.#failures < ALARM_RETRIES) this.alarmAt ??= Date.now() + ALARM_RETRY_MS * 2 ** this.#failures++;
      }
    }
    this.#isAlarmRunning = false;
    this.setAlarm(this.alarmAt);
  }

  #accept(socket: SocketEnd, tags: readonly string[] = []): void {
    const kept = { tags, answeredAt: null as Date | null };
    const deliver = (method: string, ...args: unknown[]): void => {
      const life = this.#life;
      if (this.#isClosed) return;
      this.invoke(0, method, [socket, ...args]).catch((error: unknown) => life === this.#life && console.error(error));
    };
    this.#sockets.set(socket, kept);
    socket.addEventListener('message', ({ data }: SocketEvent) => {
      if (this.#autoResponse && data === this.#autoResponse.request) {
        kept.answeredAt = new Date();
        socket.send(this.#autoResponse.response);
      } else deliver('webSocketMessage', data);
    });
    socket.addEventListener('close', ({ code, reason }: SocketEvent) => {
      this.#sockets.delete(socket);
      deliver('webSocketClose', code, reason, true);
    });
    socket.accept();
  }

  /** The `DurableObjectState` of one instance. */
  #state(): object {
    const life = this.#life;
    const guarded = <T extends object>(target: T): T =>
      new Proxy(target, {
        get: (_, name) => {
          const member: unknown = Reflect.get(target, name);
          if (typeof member !== 'function') return member;
          return (...args: unknown[]) => {
            this.checkAlive(life);
            return member.apply(target, args);
          };
        },
      });
    const { storage } = this;
    return guarded({
      id: this.id,
      storage: guarded({
        sql: guarded(storage.sql),
        kv: guarded(storage.kv),
        transactionSync: <T>(work: () => T): T => storage.transactionSync(work),
        sync: () => storage.sync(),
        deleteAll: () => storage.deleteAll(),
        getAlarm: async () => this.alarmAt,
        setAlarm: async (time: number | Date) => this.setAlarm(Number(time)),
        deleteAlarm: async () => this.setAlarm(null),
      }),
      waitUntil: () => {},
      acceptWebSocket: (socket: SocketEnd, tags?: string[]) => this.#accept(socket, tags),
      getWebSockets: (tag?: string) =>
        [...this.#sockets].filter(([, { tags }]) => tag === undefined || tags.includes(tag)).map(([socket]) => socket),
      setWebSocketAutoResponse: (pair?: WebSocketRequestResponsePair) => {
        this.#autoResponse = pair;
      },
      getWebSocketAutoResponseTimestamp: (socket: SocketEnd) => this.#sockets.get(socket)?.answeredAt ?? null,
    });
  }
}
