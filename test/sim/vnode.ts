/** A Durable Object around the shipped vnode logic: SQLite, hibernating sockets, and crashes around a commit. */

import { DatabaseSync, type StatementSync } from 'node:sqlite';
import { CLOSE_UNAVAILABLE } from '../../sdk/protocol/handshake.ts';
import { readDocument } from '../../sdk/schema/documents.ts';
import type { PolicyOptions } from '../../server/core/policy.ts';
import type { Placement } from '../../server/store/placement.ts';
import { Store } from '../../server/store/store.ts';
import { ringMemberCalls } from '../../server/vnode/calls/index.ts';
import type { Host } from '../../server/vnode/sync/host.ts';
import { VnodeLogic } from '../../server/vnode/vnode.ts';
import type { Connection, Peer } from './connection.ts';
import type { Scenario } from './scenario.ts';
import { schema } from './schema.ts';
import { START_MS, type World } from './world.ts';

/** A failure that the simulator caused. Any other that the server logs is a bug. */
export class Injected extends Error {
  override readonly name = 'Injected';
}

export interface Watcher {
  /** A client's frame has changed this book, durably. */
  bookChanged(vnode: Vnode, book): void;
  placementChanged(): void;
}

export class Vnode implements Peer {
  readonly index: number;
  readonly name: string;
  isMuted = false;
  /** As stored. */
  placement: Placement | undefined;
  connections: Connection[] = [];
  readonly #world: World;
  readonly #rates: Scenario['rates'];
  readonly #options: PolicyOptions;
  readonly #watcher: Watcher;
  readonly #statements = new Map<string, StatementSync>();
  #db = new DatabaseSync(':memory:');
  #instance: { logic: VnodeLogic; calls: object } | undefined;
  /** The bindings of the writes of the present event. */
  #written: unknown[][] = [];

  constructor(world: World, { rates }: Scenario, index: number, options: PolicyOptions, watcher: Watcher) {
    this.index = index;
    this.name = `v${index}`;
    this.#world = world;
    this.#rates = rates;
    this.#options = options;
    this.#watcher = watcher;
  }

  /** Runs one event, and throws if the object crashed in it. */
  event<T>(work: (logic: VnodeLogic, calls: object) => T): T {
    if (this.#instance && this.#world.strikes('eviction', this.#rates.eviction, this.name)) this.evict();
    if (!this.#instance) {
      const logic = new VnodeLogic(this.#host(), this.#options);
      this.#instance = { logic, calls: ringMemberCalls(logic) };
    }
    let result: T;
    this.#written = [];
    try {
      result = work(this.#instance.logic, this.#instance.calls);
    } catch (error) {
      if (!this.isMuted) throw error;
    } finally {
      if (this.#written.some(([key]) => key === 'placement')) this.#readPlacement();
    }
    if (!this.isMuted) return result;
    this.crash();
    // Calls are async, and this one's caller gets the crash in place of its outcome.
    if (result instanceof Promise) result.catch(() => {});
    throw new Injected();
  }

  receive(connection: Connection, frame: Uint8Array): void {
    this.#socketEvent((logic) => logic.receive(connection.server, frame));
    const books = this.#written.flatMap((row) => row.filter((_, index) => row[index - 2] === 'books')) as string[];
    for (const id of books) {
      for (const { value } of this.documents("WHERE collection = 'books' AND id = ?", id)) {
        this.#watcher.bookChanged(this, value);
      }
    }
  }

  disconnect(connection: Connection): void {
    this.#socketEvent((logic) => logic.disconnect(connection.server));
  }

  /** Memory goes, and the sockets stay. */
  evict(): void {
    this.#instance = undefined;
  }

  crash(): void {
    this.evict();
    this.isMuted = false;
    for (const connection of this.connections.splice(0)) if (connection.isOpenAtServer) connection.reset();
  }

  /** Every row, with how it reads; a tombstone has no value. */
  documents(where = '', ...bindings: string[]) {
    if (!this.placement) return [];
    const sql = { exec: (query, ...values) => this.#run(query, values) };
    const store = new Store({ sql }, this.placement);
    return this.#run(`SELECT collection, id FROM documents ${where}`, bindings).map(([collection, id]) => {
      return {
        collection,
        id,
        value: readDocument(schema[collection], id, store.documents.get({ collection, id }).doc),
      };
    });
  }

  /** Returns the function that puts the database back to how it is now. */
  backUp(): () => void {
    const layout = this.#run('SELECT type, name, sql FROM sqlite_master WHERE sql IS NOT NULL', []);
    const tables = layout.filter(([type]) => type === 'table');
    const rows = tables.flatMap(([, name]) => this.#run(`SELECT * FROM ${name}`, []).map((row) => ({ name, row })));
    return () => {
      this.wipe();
      for (const [, , sql] of layout) this.#db.exec(sql);
      for (const { name, row } of rows) this.#run(`INSERT INTO ${name} VALUES (${row.map(() => '?')})`, row);
      this.#readPlacement();
    };
  }

  wipe(): void {
    this.crash();
    this.close();
    this.#db = new DatabaseSync(':memory:');
    this.placement = undefined;
  }

  close(): void {
    this.#statements.clear();
    this.#db.close();
  }

  #socketEvent(work: (logic: VnodeLogic) => void): void {
    try {
      this.event(work);
    } catch (error) {
      if (!(error instanceof Injected)) throw error;
    }
  }

  #readPlacement(): void {
    const hasTables = this.#run("SELECT 1 FROM sqlite_master WHERE name = 'meta'", []).length > 0;
    const [row] = hasTables ? this.#run("SELECT value FROM meta WHERE key = 'placement'", []) : [];
    this.placement = row && JSON.parse(row[0]);
    this.#watcher.placementChanged();
  }

  #run(query: string, bindings) {
    let statement = this.#statements.get(query);
    if (!statement) {
      statement = this.#db.prepare(query);
      statement.setReturnArrays(true);
      this.#statements.set(query, statement);
    }
    return statement.all(...bindings);
  }

  #crashes(when: string): boolean {
    this.isMuted ||= this.#world.strikes(`vnode crash ${when}`, this.#rates.vnodeCrash, this.name);
    return this.isMuted;
  }

  #host(): Host {
    const world = this.#world;
    const transaction = <T>(work: () => T): T => {
      const writesBefore = this.#written.length;
      const hasWritten = () => this.#written.length > writesBefore;
      let result: T;
      this.#run('BEGIN', []);
      try {
        result = work();
        if (hasWritten() && this.#crashes('before commit')) throw new Injected();
        if (hasWritten() && world.strikes('vnode commit fails', this.#rates.vnodeCommitFailure, this.name)) {
          throw new Injected();
        }
      } catch (error) {
        this.#run('ROLLBACK', []);
        throw error;
      }
      this.#run('COMMIT', []);
      if (hasWritten()) this.#crashes('after commit');
      return result;
    };
    const exec = (query: string, ...bindings) => {
      if (query.startsWith('SELECT')) return this.#run(query, bindings);
      if (!this.#db.isTransaction) return transaction(() => exec(query, ...bindings));
      this.#written.push(bindings);
      return this.#run(query, bindings);
    };
    return {
      sql: { exec, transaction },
      log: (event, fields) => {
        const isExpected =
          event === 'write_rejected' ||
          fields?.error === 'Injected' ||
          (fields?.code === CLOSE_UNAVAILABLE && fields.error === 'Injected');
        if (!isExpected && !this.isMuted) world.fail(`${this.name} logged ${event} ${JSON.stringify(fields)}`);
      },
      sockets: () => {
        this.connections = this.connections.filter((connection) => connection.isOpenAtServer);
        return this.connections.map((connection) => connection.server);
      },
      lastHeartbeat: (socket) => {
        const at = this.connections.find((connection) => connection.server === socket)?.lastHeartbeat;
        return at && START_MS + at;
      },
      after: (delayMs, task) => {
        const instance = this.#instance;
        return world.after(
          delayMs,
          () => this.#instance === instance && this.#socketEvent((logic) => logic === instance.logic && task()),
        );
      },
      wake: (delayMs) => void world.after(delayMs, () => this.#socketEvent((logic) => void logic.alarm())),
      now: () => START_MS + world.now,
      token: (length) => world.random.token(length),
    };
  }
}
