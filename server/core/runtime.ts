/**
 * The two things of the Workers runtime that Node cannot be given as globals. With them here, `ringsync/server`
 * loads in Node, so a test can import an application's Worker and `ringsync/testing` can run the shipped classes.
 */

import type * as Workers from 'cloudflare:workers';

const workers = await import('cloudflare:workers').catch(() => undefined);

class PlainObject {
  readonly ctx: unknown;
  readonly env: unknown;

  constructor(ctx: unknown, env: unknown) {
    this.ctx = ctx;
    this.env = env;
  }
}

export const DurableObject = workers?.DurableObject ?? (PlainObject as unknown as typeof Workers.DurableObject);

/** The answer to a WebSocket upgrade. Node's `Response` refuses its status. */
export function switchingProtocols(webSocket: WebSocket, headers: Record<string, string> = {}): Response {
  if (workers) return new Response(null, { status: 101, webSocket, headers });
  return Object.defineProperties(new Response(null, { headers }), {
    status: { value: 101 },
    webSocket: { value: webSocket },
  });
}
