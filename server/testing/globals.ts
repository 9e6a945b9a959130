/** Gives Node the globals of the Workers runtime that the server uses. It replaces none that Node has. */

import { timingSafeEqual } from 'node:crypto';
import { scheduler } from 'node:timers/promises';
import { SocketEnd } from './sockets.ts';

class WebSocketPair {
  constructor() {
    Object.assign(this, SocketEnd.pair());
  }
}

export class WebSocketRequestResponsePair {
  readonly request: string;
  readonly response: string;

  constructor(request: string, response: string) {
    this.request = request;
    this.response = response;
  }
}

function supply(target: object, members: Record<string, unknown>): void {
  for (const [name, value] of Object.entries(members)) {
    if (!(name in target)) Object.defineProperty(target, name, { value, configurable: true, writable: true });
  }
}

export function supplyGlobals(): void {
  supply(globalThis, {
    WebSocketPair,
    WebSocketRequestResponsePair,
    IdentityTransformStream: TransformStream,
    scheduler: {},
  });
  supply(Reflect.get(globalThis, 'scheduler'), { wait: scheduler.wait.bind(scheduler) });
  supply(crypto.subtle, { timingSafeEqual });
}
