/** One WebSocket. As over TCP, each direction delivers in order, and once it has lost a frame it delivers no more. */

import { isFolded } from '../../sdk/crdt/document.ts';
import { HEARTBEAT, HEARTBEAT_ANSWER } from '../../sdk/protocol/handshake.ts';
import * as items from '../../sdk/protocol/items.ts';
import * as replies from '../../sdk/protocol/replies.ts';
import { decodeRequests } from '../../sdk/protocol/requests.ts';
import type { SocketLike } from '../../sdk/sync/endpoint.ts';
import type { User } from '../../server/core/policy.ts';
import type { Socket } from '../../server/vnode/sync/host.ts';
import type { Admission } from '../../server/vnode/vnode.ts';
import type { Tab } from './device.ts';
import { checkSent } from './secrecy.ts';
import type { Vnode } from './vnode.ts';
import type { Process, World } from './world.ts';

const CLOSE_ABNORMAL = 1006;

const namesIn = (module: object) => new Map(Object.entries(module).map(([name, value]) => [value, name]));
const REPLY_NAMES = namesIn(replies);
const ITEM_NAMES = namesIn(items);

class Pipe {
  isBroken = false;
  /** Nothing that is sent from now on arrives before this time. */
  busyUntil = 0;
  readonly #world: World;
  readonly #latencyMs: number;

  constructor(world: World, latencyMs: number) {
    this.#world = world;
    this.#latencyMs = latencyMs;
  }

  carry(arrive: () => void): void {
    const { now, random } = this.#world;
    this.busyUntil = Math.max(this.busyUntil, now + random.int(1, this.#latencyMs));
    this.#world.after(this.busyUntil - now, () => this.isBroken || arrive());
  }
}

export class Connection {
  readonly tab: Tab;
  readonly name: string;
  readonly client: SocketLike;
  readonly server: Socket;
  readonly openedAt: number;
  /** The vnode that has accepted it, and as whose. There are several users only where a renewal leaves a doubt. */
  peer: Vnode | undefined;
  replica: string | undefined;
  users: User[] = [];
  protocol = 1;
  /** It was let in while the Ring was out of reach. */
  isUnchecked = false;
  isOpenAtClient = true;
  isOpenAtServer = true;
  lastHeartbeat: number | undefined;
  readonly #world: World;
  readonly #owner: Process;
  readonly #faultRate: number;
  readonly #up: Pipe;
  readonly #down: Pipe;
  readonly #listeners: Record<string, (event: unknown) => void> = {};

  /** `owner` holds the client's end: the tab itself, or its relay. */
  constructor(tab: Tab, name: string, owner: Process = tab) {
    const { world } = tab;
    const { latencyMs, rates } = tab.device.run.scenario;
    let attachment: unknown = null;
    this.tab = tab;
    this.name = name;
    this.openedAt = world.now;
    this.#world = world;
    this.#owner = owner;
    this.#faultRate = rates.frameFault;
    this.#up = new Pipe(world, latencyMs);
    this.#down = new Pipe(world, latencyMs);
    const close = () => {
      owner.onDeath.delete(close);
      if (this.isOpenAtClient) this.#up.carry(() => this.#endAtServer());
      this.isOpenAtClient = false;
    };
    owner.onDeath.add(close);
    this.client = {
      binaryType: '',
      bufferedAmount: 0,
      send: (data) => this.#sendUp(data),
      close,
      addEventListener: (type, listener) => {
        this.#listeners[type] = listener;
      },
    };
    this.server = {
      send: (frame) => this.#sendDown(frame),
      close: (code, reason) => {
        if (this.peer?.isMuted || !this.isOpenAtServer) return;
        this.isOpenAtServer = false;
        world.count(`close ${code}`, name);
        this.#down.carry(() => this.#endAtClient(code, reason));
      },
      serializeAttachment(value) {
        attachment = structuredClone(value);
      },
      deserializeAttachment: () => structuredClone(attachment),
    };
  }

  accept(vnode: Vnode, { replica, user, protocol = 1 }: Admission, isUnchecked: boolean): void {
    Object.assign(this, { peer: vnode, replica, users: [user], protocol, isUnchecked });
    vnode.connections.push(this);
  }

  /** Both ends notice. What is on its way is lost. */
  cut(): void {
    this.goSilent();
    this.#world.after(this.#world.random.span(1, 300), () => this.#endAtClient(CLOSE_ABNORMAL, ''));
    this.#world.after(this.#world.random.span(1, 3000), () => this.#endAtServer());
  }

  /** Neither end notices. */
  goSilent(): void {
    this.#up.isBroken = true;
    this.#down.isBroken = true;
  }

  /** The vnode's process has died. What it sent before still arrives. */
  reset(): void {
    this.isOpenAtServer = false;
    this.#down.carry(() => this.#endAtClient(CLOSE_ABNORMAL, ''));
  }

  #sendUp(data: string | Uint8Array): void {
    const world = this.#world;
    const strikes = (fault: string) => world.strikes(fault, this.#faultRate, this.name);
    if (!this.isOpenAtClient) return;
    if (strikes('frame delayed')) this.#up.busyUntil += world.straggle(4000);
    else if (strikes('socket dropped with frames under way')) {
      this.#up.busyUntil += world.straggle(8000);
      this.#down.isBroken = true;
      world.after(world.random.span(1, 200), () => this.#endAtClient(CLOSE_ABNORMAL, ''));
    }
    this.#up.carry(() => this.isOpenAtServer && this.arrived(data));
  }

  protected arrived(data: string | Uint8Array): void {
    const world = this.#world;
    if (typeof data === 'string') {
      if (data !== HEARTBEAT) world.fail(`${this.name} sent the text ${data}`);
      this.lastHeartbeat = world.now;
      this.carryDown(HEARTBEAT_ANSWER);
      return;
    }
    if (!this.isOpenAtClient) world.count('frame from a closed socket', this.name);
    world.noteFrame(`${this.name} ->`, data, () => decodeRequests(data, 2 ** 40));
    this.peer.receive(this, data);
  }

  protected ended(): void {
    this.peer?.disconnect(this);
  }

  protected carryDown(data: string | Uint8Array): void {
    this.#down.carry(() => this.#emit('message', { data: typeof data === 'string' ? data : data.slice().buffer }));
  }

  #sendDown(frame: Uint8Array): void {
    const world = this.#world;
    if (!this.isOpenAtServer) throw new TypeError('The socket is closed.');
    if (this.peer?.isMuted) return;
    const reply = replies.decodeReply(frame);
    if (this.peer) checkSent(this.tab.device.run, this, reply);
    if (world.strikes('reply delayed', this.#faultRate, this.name)) this.#down.busyUntil += world.straggle(4000);
    else if (frame[0] === replies.CHANGES && world.strikes('answer lost', this.#faultRate, this.name)) this.cut();
    this.#down.carry(() => {
      if (!this.isOpenAtClient) return;
      this.#countPaths(frame, reply);
      this.#emit('message', { data: frame.slice().buffer });
    });
  }

  #countPaths(frame: Uint8Array, reply: replies.Reply): void {
    const world = this.#world;
    world.noteFrame(`${this.name} <-`, frame, () => reply);
    world.tally(REPLY_NAMES.get(reply.type));
    if ('items' in reply) for (const item of reply.items) world.tally(ITEM_NAMES.get(item.type));
    if ('items' in reply && reply.items.some(({ doc }) => doc && isFolded(doc))) world.tally('folded document sent');
    if (reply.type === replies.PAGE && reply.items.some(({ type }) => type === items.DELTA)) world.tally('tail sent');
    if (reply.type === replies.WELCOME && reply.reset) world.tally('WELCOME with a reset');
    if ('fenced' in reply && reply.fenced.length > 0) world.tally('fence met');
    if (reply.type === replies.PAGE && !reply.sweep) world.tally('PAGE with more to come');
    if (reply.type === replies.PAGE && reply.sweep?.length > 0) world.tally('sweep');
  }

  #emit(type: string, event: unknown): void {
    this.#owner.run(() => this.isOpenAtClient && this.#listeners[type]?.(event));
  }

  #endAtClient(code: number, reason: string): void {
    this.#owner.run(() => {
      if (!this.isOpenAtClient) return;
      this.#listeners.close?.({ code, reason });
      this.isOpenAtClient = false;
    });
  }

  #endAtServer(): void {
    if (!this.isOpenAtServer) return;
    this.isOpenAtServer = false;
    this.ended();
  }
}
