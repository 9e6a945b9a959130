/** A device's socket to the shipped relay, which runs as a process of its own. Its legs are ordinary connections. */

import { CLOSE_OUTDATED, type Hello2, TICKET_PREFIX } from '../../sdk/protocol/handshake.ts';
import { type Dialed, Relay, type RelaySocket } from '../../server/worker/relay/relay.ts';
import { Connection } from './connection.ts';
import type { Tab } from './device.ts';
import { Process } from './world.ts';

export class RelayConnection extends Connection {
  override protocol = 2;
  readonly legs: Connection[] = [];
  readonly #process: Process;
  #listeners: Parameters<RelaySocket['listen']> | undefined;

  constructor(tab: Tab) {
    super(tab, `${tab.name}-relay`);
    this.#process = new Process(tab.world, this.name);
  }

  async upgrade(): Promise<void> {
    const { world, worker, cluster, scenario } = this.tab.device.run;
    await worker.hop();
    if (!this.isOpenAtServer) return;
    if (cluster.release === 1) return this.server.close(CLOSE_OUTDATED, '');
    if (world.strikes('relay refused', 4 * scenario.rates.frameFault, this.name)) return this.reset();
    if (world.strikes('relay never answers', 2 * scenario.rates.frameFault, this.name)) return;
    new Relay(
      { after: (delayMs, task) => this.#process.after(delayMs, task), dial: (...args) => this.#dial(...args) },
      {
        send: (data) => {
          if (!this.isOpenAtServer) throw new TypeError('The socket is closed.');
          if (typeof data === 'string') world.detail(() => JSON.parse(data), `${this.name} <-`);
          this.carryDown(data);
        },
        close: this.server.close,
        listen: (...listeners) => {
          this.#listeners = listeners;
        },
      },
    );
  }

  /** The Worker's isolate has gone, with every socket that it held. */
  die(): void {
    this.#process.kill();
    this.reset();
  }

  protected override arrived(data: string | Uint8Array): void {
    this.#listeners?.[0](typeof data === 'string' ? data : data.slice().buffer);
  }

  protected override ended(): void {
    this.#listeners?.[1](1006, '');
  }

  /** As server/worker/routes/relay.ts does it. */
  async #dial(index: number, hello: unknown, pulledBytes: number): Promise<Dialed> {
    const { device, name } = this.tab;
    const { world, worker, scenario } = device.run;
    const process = this.#process;
    const hop = () => process.sleep(world.random.int(1, scenario.latencyMs));
    await hop();
    const pass = worker.pass(index, hello as Hello2, device.account, pulledBytes);
    if ('close' in pass) return pass;
    if (world.strikes('vnode hangs behind a relay', scenario.rates.callFault / 2, this.name))
      await process.sleep(world.straggle(20_000));
    const { ticket, ...granted } = pass;
    const leg = device.track(new Connection(this.tab, `${name}-relay-v${index}`, process));
    const { client } = leg;
    // What a vnode sends waits until the relay has accepted the socket.
    const waiting: ((...listeners: Parameters<RelaySocket['listen']>) => void)[] = [];
    let deliver = (event: (typeof waiting)[number]): unknown => waiting.push(event);
    client.addEventListener('message', ({ data }) => deliver((message) => message(data as ArrayBuffer)));
    client.addEventListener('close', ({ code, reason }) => deliver((_, closed) => closed(code, reason)));
    this.legs.push(leg);
    if (world.strikes('leg silent from the start', scenario.rates.frameFault, leg.name)) leg.goSilent();
    await worker.upgrade(leg, index, [TICKET_PREFIX + ticket], device.account);
    await hop();
    if (leg.peer) world.tally('leg opened');
    return {
      granted,
      socket: {
        send: client.send,
        close: client.close,
        listen(...listeners) {
          deliver = (event) => event(...listeners);
          for (const event of waiting) deliver(event);
        },
      },
    };
  }
}
