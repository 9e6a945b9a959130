/**
 * Stands in for the Workers runtime around a server's app and classes. Calls carry copies and arrive in a later task.
 * Unlike local workerd, it enforces Cloudflare's limit on the depth of calls.
 */

import { setImmediate } from 'node:timers/promises';
import type { ObjectClass } from '../core/remote.ts';
import { supplyGlobals } from './globals.ts';
import { LocalObject, type ObjectId } from './object.ts';

const MAX_CALL_DEPTH = 16;

/** Gives the depth that the caller is at, or throws if it has ended. */
type Caller = () => number;

export class Runtime {
  /** The Worker's bindings. */
  readonly env: object;
  /** The deepest call so far. The Worker's own are at 1. */
  deepestCall = 0;
  readonly #objects = new Map<string, LocalObject>();
  readonly #classes: Readonly<Record<string, ObjectClass>>;
  readonly #vars: object;
  #isClosed = false;

  /** `classes` are by the names of their bindings. */
  constructor(classes: Readonly<Record<string, ObjectClass>>, vars: object) {
    supplyGlobals();
    this.#classes = classes;
    this.#vars = vars;
    this.env = this.#envOf(() => 0);
  }

  /** The objects that have been called so far. */
  objects(binding = ''): LocalObject[] {
    return [...this.#objects].filter(([key]) => key.startsWith(binding)).map(([, object]) => object);
  }

  close(): void {
    this.#isClosed = true;
    for (const object of this.objects()) object.close();
  }

  #envOf(caller: Caller): object {
    const namespaces = Object.keys(this.#classes).map((binding) => [binding, this.#namespace(binding, caller)]);
    return { ...this.#vars, ...Object.fromEntries(namespaces) };
  }

  #namespace(binding: string, caller: Caller, jurisdiction?: string): object {
    const get = (id: ObjectId): object => ({
      id,
      name: id.name,
      call: async (...args: unknown[]) =>
        structuredClone(await this.#send(binding, id, caller, 'call', structuredClone(args))),
      fetch: (input: string | Request, init?: RequestInit) =>
        this.#send(binding, id, caller, 'fetch', [new Request(input, init)]),
    });
    return {
      get,
      idFromName: (name: string): ObjectId => ({ name, jurisdiction }),
      getByName: (name: string) => get({ name, jurisdiction }),
      jurisdiction: (name: string) => this.#namespace(binding, caller, name),
    };
  }

  async #send(binding: string, id: ObjectId, caller: Caller, method: string, args: unknown[]): Promise<unknown> {
    const depth = caller() + 1;
    this.deepestCall = Math.max(this.deepestCall, depth);
    if (depth > MAX_CALL_DEPTH) throw new Error('Subrequest depth limit exceeded.');
    await setImmediate();
    if (this.#isClosed) throw new Error('The test server is closed.');
    const result = await this.#find(binding, id).invoke(depth, method, args);
    await setImmediate();
    return result;
  }

  #find(binding: string, id: ObjectId): LocalObject {
    const key = `${binding}/${id.jurisdiction ?? ''}/${id.name}`;
    const Class = this.#classes[binding] as new (state: object, env: object) => object;
    const object: LocalObject =
      this.#objects.get(key) ??
      new LocalObject(id, (state) => {
        const { life } = object;
        const env = this.#envOf(() => {
          object.checkAlive(life);
          return object.depth;
        });
        return new Class(state, env);
      });
    this.#objects.set(key, object);
    return object;
  }
}
