/**
 * One socket to the Worker that stands for a socket to each of many vnodes. Each of those is a **channel**, whose
 * number the client chooses. A binary frame is that number in two bytes, and then the vnode's frame. Text is JSON.
 */

import type { Hello2, Pass } from './handshake.ts';

/** In the socket's URL, in place of a vnode. */
export const RELAY = 'relay';
/** A device that needs more vnodes than this uses a relay. */
export const MAX_DIRECT_VNODES = 4;
export const MAX_RELAYED_VNODES = 256;
export const CHANNEL_BYTES = 2;
/** Closes a channel that the relay cannot serve. The client opens a direct socket in its place. */
export const CLOSE_GO_DIRECT = 4502;

export type RelayRequest =
  | readonly ['open', channel: number, vnode: number, hello: Hello2]
  | readonly ['ping' | 'close', channel: number]
  | readonly ['ack', bytes: number];

export type Granted = Omit<Extract<Pass, { ticket: unknown }>, 'ticket'>;

/** The relay speaks first, with `ready`. A channel's `pass` comes before its frames. */
export type RelayEvent =
  | readonly ['ready', channel: 0]
  | readonly ['pass', channel: number, Granted]
  | readonly ['message', channel: number, { readonly data: string }]
  | readonly ['close', channel: number, { readonly code: number; readonly reason: string }];

export function onChannel(channel: number, frame: Uint8Array): Uint8Array<ArrayBuffer> {
  const bytes = new Uint8Array(CHANNEL_BYTES + frame.length);
  bytes.set([channel >> 8, channel]);
  bytes.set(frame, CHANNEL_BYTES);
  return bytes;
}

export const channelOf = (data: ArrayBuffer): number => new DataView(data).getUint16(0);
