/** A browser profile and its tabs, each running the shipped client. */

import type { Database, Follow } from '../../sdk/api.ts';
import type { Platform } from '../../sdk/base/platform.ts';
import { RELAY } from '../../sdk/protocol/relay.ts';
import type { Scope } from '../../sdk/protocol/scope.ts';
import type { App } from './app.ts';
import type { Cluster } from './cluster.ts';
import { Connection } from './connection.ts';
import { DISK_FULL, Disk } from './disk.ts';
import type { Feature } from './features/feature.ts';
import type { Ledger } from './ledger.ts';
import { RelayConnection } from './relay.ts';
import { CODE, type Release } from './releases.ts';
import type { Scenario } from './scenario.ts';
import { SPACE } from './schema.ts';
import type { Worker } from './worker.ts';
import { isInjected, Process, START_MS, type World } from './world.ts';

/** Everything in one run. */
export interface Run {
  readonly world: World;
  readonly scenario: Scenario;
  readonly ledger: Ledger;
  readonly app: App;
  readonly cluster: Cluster;
  readonly worker: Worker;
  readonly features: Feature[];
  readonly accounts: Account[];
  readonly devices: Device[];
}

export interface Account {
  readonly id: string;
  team: string;
  /** Rises with each change of claims. Tokens of a generation before `validFrom` are refused. */
  generation: number;
  validFrom: number;
}

export const REJECTION_CODES = ['forbidden', 'not_found', 'insufficient_rights', 'conflict'];

export function tokenOf({ team, generation }: Account, claims = {}, expiresAt?: number): string {
  return JSON.stringify({ generation, expiresAt, claims: { team, ...claims } });
}

export class Tab extends Process {
  readonly device: Device;
  /** Of the app. */
  readonly version: number;
  /** Reads as the tab's own does, on today's code. */
  readonly schema;
  /** Undefined while it opens, and once it closes. */
  db: Database | undefined;
  opened: Promise<void>;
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
    this.version = device.version;
    this.schema = device.run.app.schema(device.release, device.version, 2);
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
  expect(what: string, promise: Promise<unknown>, settled: (error?) => void = () => {}): void {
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
  /** It comes and goes as the crowd has it, and takes no part in the steps. */
  readonly isVisitor: boolean;
  /** Of Ringsync, and of the app, in the tabs that it opens. */
  release: Release = 2;
  version: number;
  skewMs = 0;
  offlineUntil = 0;
  #tabs: Tab[] = [];
  #connections: Connection[] = [];
  #opened = 0;

  constructor(run: Run, account: Account, visitor?: string) {
    this.run = run;
    this.name = visitor ?? 'ABCDEFGH'[run.devices.filter((other) => !other.isVisitor).length];
    this.account = account;
    this.isVisitor = !!visitor;
    this.version = run.app.version;
    this.disk = new Disk(run.world, run.scenario, (parts) => run.ledger.committed(parts));
    run.devices.push(this);
    for (const feature of run.features) feature.joined?.(this);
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
    const { world, scenario, app } = this.run;
    const { random } = world;
    return {
      group: random.chance(0.7) ? random.pick(scenario.groups) : undefined,
      collection: random.chance(0.4) ? random.pick(Object.keys(app.schema(this.release, this.version))) : undefined,
    };
  }

  /** Without `isOnline` the tab has no url, and shows just what the log holds. */
  openTab(isOnline = true, scopes = this.#randomScopes()): Tab {
    const { world, app, features } = this.run;
    const tab = new Tab(this, `${this.name}${++this.#opened}`, scopes);
    const endOf = (url: string) => url.split('/').at(-1);
    this.#tabs.push(tab);
    world.count(
      this.tabs.length > 1 ? 'further tab' : 'first tab',
      `${tab.name} release ${this.release} ${JSON.stringify(scopes).slice(0, 99)}`,
    );
    const options = {
      schema: app.schema(this.release, this.version),
      space: SPACE,
      url: isOnline ? 'http://sim.invalid' : undefined,
      user: this.account.id,
      token: features.find((feature) => feature.token)?.token(tab) ?? tokenOf(this.account),
      ...(this.release === 2 && { version: this.version }),
      follow: scopes,
      storage: this.disk.storageFor(tab),
      WebSocket: new Proxy(Object, { construct: (_, [url, protocols]) => this.#connect(tab, endOf(url), protocols) }),
      fetch: (url, { body }) => this.#fetch(tab, Number(endOf(url)), body),
    };
    tab.opened = CODE[this.release].openOn(tab.platform, options).then((db) => {
      tab.db = db;
      db.on('reset', () => world.count('reset', tab.name));
      db.on('error', (error) => {
        if (REJECTION_CODES.includes(error.code) || error.message.includes(DISK_FULL)) return;
        if (!features.some((feature) => feature.explainsError?.(error))) world.fail(`${tab.name}: ${error.message}`);
      });
    });
    tab.expect('openDb', tab.opened, (error) => {
      if (error?.message.includes(DISK_FULL)) tab.kill();
      else if (error) world.fail(`${tab.name} did not open: ${error.stack}`);
    });
    return tab;
  }

  track(connection: Connection): Connection {
    this.#connections.push(connection);
    return connection;
  }

  #randomScopes(): Scope[] {
    const { random } = this.run.world;
    const scopes = random.chance(0.6) ? [{}] : Array.from({ length: random.int(0, 2) }, () => this.randomScope());
    const many = this.run.scenario.followsMany ? 32 : 0;
    return [...scopes, ...Array.from({ length: many }, (_, count) => ({ group: 'x'.repeat(480 + count) }))];
  }

  #connect(tab: Tab, target: string, protocols: string[]) {
    const { world, worker } = this.run;
    const connection = target === RELAY ? new RelayConnection(tab) : new Connection(tab, `${tab.name}-v${target}`);
    if (this.connections.some((other) => other.isOpenAtClient && other.tab !== tab))
      world.count('two leaders', tab.name);
    this.track(connection);
    if (world.now < this.offlineUntil) connection.cut();
    else if (connection instanceof RelayConnection) connection.upgrade();
    else worker.upgrade(connection, Number(target), protocols, this.account);
    return connection.client;
  }

  /** With a body it asks for a pass, and without one for the ring. */
  async #fetch(tab: Tab, index: number, body: string | undefined) {
    const { world, scenario, worker } = this.run;
    const hop = () => tab.sleep(world.random.int(1, scenario.latencyMs));
    await hop();
    if (world.now < this.offlineUntil) throw new TypeError('Failed to fetch');
    let answer;
    try {
      answer = body ? worker.pass(index, JSON.parse(body), this.account) : worker.ringFrame();
    } catch (error) {
      if (error.code !== 'not_found' && !isInjected(error)) world.fail(`the Worker threw ${error.stack}`);
      throw new TypeError('Failed to fetch');
    }
    await hop();
    if (world.strikes('response lost', scenario.rates.frameFault, tab.name)) throw new TypeError('Failed to fetch');
    // A real Response reads its body on the real event loop, which a seed does not control.
    return {
      ok: !!answer,
      status: answer ? 200 : 404,
      json: async () => answer ?? { error: { code: 'not_found' } },
      arrayBuffer: async () => answer.slice().buffer,
    };
  }
}
