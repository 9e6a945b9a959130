/** A browser profile and its tabs, each running the shipped client. */

import type { Database, Follow } from '../../sdk/api.ts';
import type { Platform } from '../../sdk/base/platform.ts';
import { openOn } from '../../sdk/open.ts';
import type { Scope } from '../../sdk/protocol/scope.ts';
import type { Account, Cluster } from './cluster.ts';
import { Connection } from './connection.ts';
import { DISK_FULL, Disk } from './disk.ts';
import type { Ledger } from './ledger.ts';
import type { Scenario } from './scenario.ts';
import { SPACE, schema } from './schema.ts';
import { Process, START_MS, type World } from './world.ts';

/** Everything in one run. */
export interface Run {
  readonly world: World;
  readonly scenario: Scenario;
  readonly ledger: Ledger;
  readonly cluster: Cluster;
  readonly devices: Device[];
}

export const REJECTION_CODES = ['forbidden', 'not_found', 'insufficient_rights', 'conflict'];

export class Tab extends Process {
  readonly device: Device;
  /** Undefined while it opens, and once it closes. */
  db: Database<typeof schema> | undefined;
  /** Followed for as long as it is open. */
  readonly scopes: Scope[];
  readonly follows = new Map<Follow, Scope>();
  /** It writes only notes, so that its undo takes back nothing that the ledger counts. */
  readonly doodles: boolean;
  /** What it has been promised and not yet given. */
  readonly awaited = new Set<{ what: string }>();
  readonly #pageListeners = new Set<{ event: string; task: () => void }>();

  constructor(device: Device, name: string, scopes: Scope[]) {
    super(device.run.world, name);
    this.device = device;
    this.scopes = scopes;
    this.doodles = this.world.random.chance(0.12);
  }

  get platform(): Platform {
    const { world } = this;
    return {
      now: () => START_MS + world.now + this.device.skewMs,
      elapsed: () => world.now,
      after: (delayMs, task) => this.after(delayMs, task),
      token: (length) => world.random.token(length),
      random: () => world.random.next(),
      on: (event, task) => {
        const listener = { event, task };
        this.#pageListeners.add(listener);
        return () => this.#pageListeners.delete(listener);
      },
    };
  }

  dispatch(event: string): void {
    for (const listener of [...this.#pageListeners]) if (listener.event === event) this.run(listener.task);
  }

  /** The promise has to settle by the end of the run, if the tab lives that long. */
  expect(what: string, promise: Promise<unknown>, settled: (error?) => void): void {
    const entry = { what };
    const settle = (error?) => {
      this.awaited.delete(entry);
      if (!this.isDead) settled(error);
    };
    this.awaited.add(entry);
    promise.then(() => settle(), settle);
  }

  close(): void {
    const { db } = this;
    this.db = undefined;
    this.expect('close()', db.close(), () => this.after(1, () => this.kill()));
  }
}

export class Device {
  readonly run: Run;
  readonly name: string;
  readonly account: Account;
  readonly disk: Disk;
  skewMs = 0;
  offlineUntil = 0;
  #tabs: Tab[] = [];
  #connections: Connection[] = [];
  #opened = 0;

  constructor(run: Run, account: Account) {
    this.run = run;
    this.name = 'ABCDEFGH'[run.devices.length];
    this.account = account;
    this.disk = new Disk(run.world, run.scenario, (parts) => run.ledger.committed(parts));
    run.devices.push(this);
  }

  get tabs(): Tab[] {
    this.#tabs = this.#tabs.filter((tab) => !tab.isDead);
    return this.#tabs;
  }

  get connections(): Connection[] {
    this.#connections = this.#connections.filter((item) => item.isOpenAtClient || item.isOpenAtServer);
    return this.#connections;
  }

  randomScope(): Scope {
    const { world, scenario } = this.run;
    const { random } = world;
    return {
      group: random.chance(0.7) ? random.pick(scenario.groups) : undefined,
      collection: random.chance(0.4) ? random.pick(Object.keys(schema)) : undefined,
    };
  }

  /** Without `isOnline` the tab has no url, and shows just what the log holds. */
  openTab(isOnline = true): Tab {
    const { world, scenario } = this.run;
    const { random } = world;
    const scopes = random.chance(0.6) ? [{}] : Array.from({ length: random.int(0, 2) }, () => this.randomScope());
    if (scenario.followsMany) for (let count = 0; count < 32; count++) scopes.push({ group: 'x'.repeat(480 + count) });
    const tab = new Tab(this, `${this.name}${++this.#opened}`, scopes);
    const connect = (url: string, protocols: string[]) => this.#connect(tab, Number(url.split('/').at(-1)), protocols);
    this.#tabs.push(tab);
    world.count(
      this.tabs.length > 1 ? 'further tab' : 'first tab',
      `${tab.name} ${JSON.stringify(scopes).slice(0, 99)}`,
    );
    const opening = openOn(tab.platform, {
      schema,
      space: SPACE,
      url: isOnline ? 'http://sim.invalid' : undefined,
      follow: scopes,
      storage: this.disk.storageFor(tab),
      WebSocket: new Proxy(Object, { construct: (_, [url, protocols]) => connect(url, protocols) }),
      fetch: (url, { body }) => (body ? this.#fetchPass(tab, url, body) : this.#fetchRing(tab)),
    }).then((db) => {
      tab.db = db;
      db.on('reset', () => world.count('reset', tab.name));
      db.on('error', ({ code, message }) => {
        if (!REJECTION_CODES.includes(code) && !message.includes(DISK_FULL)) world.fail(`${tab.name}: ${message}`);
      });
    });
    tab.expect('openDb', opening, (error) => {
      if (error?.message.includes(DISK_FULL)) tab.kill();
      else if (error) world.fail(`${tab.name} did not open: ${error.stack}`);
    });
    return tab;
  }

  #connect(tab: Tab, index: number, protocols: string[]) {
    const { world, scenario, cluster } = this.run;
    const connection = new Connection(tab, `${tab.name}-v${index}`, scenario);
    if (this.connections.some((other) => other.isOpenAtClient && other.tab !== tab))
      world.count('two leaders', tab.name);
    this.#connections.push(connection);
    if (world.now < this.offlineUntil) connection.cut();
    else cluster.upgrade(connection, index, protocols, this.account);
    return connection.client;
  }

  async #fetchPass(tab: Tab, url: string, body: string) {
    const { world, scenario, cluster } = this.run;
    await tab.sleep(world.random.int(1, scenario.latencyMs));
    if (world.now < this.offlineUntil) throw new TypeError('Failed to fetch');
    const pass = cluster.pass(Number(url.split('/').at(-1)), JSON.parse(body), this.account);
    await tab.sleep(world.random.int(1, scenario.latencyMs));
    return { ok: true, json: async () => pass };
  }

  async #fetchRing(tab: Tab) {
    const { world, scenario, cluster } = this.run;
    await tab.sleep(world.random.int(1, scenario.latencyMs));
    if (world.now < this.offlineUntil || cluster.isDeleted) throw new TypeError('Failed to fetch');
    const frame = cluster.ringFrame();
    await tab.sleep(world.random.int(1, scenario.latencyMs));
    // A real Response reads its body on the real event loop, which a seed does not control.
    return { ok: true, arrayBuffer: async () => frame.slice().buffer };
  }
}
