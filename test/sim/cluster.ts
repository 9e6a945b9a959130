/** The server's objects: the Ring, the vnodes, and the calls between them. */

import type { Address } from '../../sdk/protocol/batch.ts';
import { PARTITIONS, partitionOf, type RingTable } from '../../sdk/protocol/ring.ts';
import type { LogFields } from '../../server/core/log.ts';
import type { Remote, Transport } from '../../server/core/remote.ts';
import type { VnodeCalls } from '../../server/vnode/calls/index.ts';
import type { Run } from './device.ts';
import { CODE, type Release } from './releases.ts';
import { Ring } from './ring.ts';
import { KEPT_CARD, REFUSED_TITLE } from './schema.ts';
import type { Stored } from './storage.ts';
import { Vnode } from './vnode.ts';
import { Injected, isInjected, type Process } from './world.ts';

export class Cluster {
  readonly ring: Ring;
  readonly vnodes: Vnode[] = [];
  /** What a new object runs. */
  release: Release;
  /** A vnode that has been put back in time can hold a ring under which it owns what others now do. */
  hasLostHistory = false;
  /** What a restored vnode of release 1 has taken along into the next space. Nothing stored tells it apart afterwards. */
  readonly carriedOver = new Set<string>();
  readonly #run: Run;

  constructor(run: Run, release: Release) {
    this.#run = run;
    this.release = release;
    this.ring = new Ring(run, release);
  }

  /** As the Ring has stored it. */
  get table(): RingTable {
    return this.ring.state.ring;
  }

  get isDeleted(): boolean {
    return this.ring.state.erased !== undefined;
  }

  /** Every object runs today's code. */
  get isCurrent(): boolean {
    return [this, this.ring, ...this.vnodes].every(({ release }) => release === 2);
  }

  vnode(index: number): Vnode {
    while (this.vnodes.length <= index) this.vnodes.push(new Vnode(this.#run, this.vnodes.length, this.release));
    return this.vnodes[index];
  }

  ownerOf(id: string): Vnode {
    return this.vnode(this.table.owners[partitionOf(id)]);
  }

  /** How a document reads on its owner. */
  read(collection: string, id: string) {
    return this.#run.app.read(this.ownerOf(id).storage.find({ collection, id }));
  }

  /** What the owners hold, tombstones too. */
  documents(): Stored[] {
    const { id: life, owners } = this.table;
    // One that was restored to a deleted space learns of that at its first contact, and may have had none.
    const inSpace = this.vnodes.filter(({ placement }) => placement?.ring.id === life);
    return inSpace.flatMap(({ storage, index }) => storage.all().filter(({ id }) => owners[partitionOf(id)] === index));
  }

  /** A vnode has committed clients' writes to these, and has told nobody yet. */
  clientsWrote(vnode: Vnode, addresses: readonly Address[]): void {
    const { world, scenario, app, ledger, features } = this.#run;
    const accepted = [];
    for (const { collection, id } of addresses) {
      const value = () => app.read(vnode.storage.find({ collection, id }));
      if (!this.hasLostHistory && this.ownerOf(id) !== vnode) {
        world.fail(`${vnode.name} took a write to ${id}, which the Ring gives to another vnode`);
      }
      if (collection === 'books') accepted.push(...ledger.observe(value()));
      if (collection === 'books' && scenario.hasRules && value().title === REFUSED_TITLE) {
        world.fail(`${vnode.name} stored a title for ${id} that the write rule refuses`);
      }
      if (scenario.hasRules && id.endsWith(KEPT_CARD) && vnode.release === 2 && !value()) {
        world.fail(`${vnode.name} deleted ${id}, which the write rule lets nobody delete`);
      }
    }
    // Release 1 has no way to learn that it was restored to a space that is deleted.
    const isObsolete = vnode.release === 1 && vnode.placement.ring.id !== this.table.id;
    for (const entry of accepted) entry.mayBeLost ||= isObsolete;
    for (const feature of features) feature.committed?.(vnode, addresses, accepted);
  }

  /** Only a stored placement can make a vnode a writer, so checking at each change is checking at every step. */
  placementChanged(): void {
    if (this.hasLostHistory) return;
    const writers = Array<string | undefined>(PARTITIONS);
    for (const { placement, index, name } of this.vnodes.filter((vnode) => vnode.placement)) {
      const fenced = new Set(placement.fenced);
      for (let partition = 0; partition < PARTITIONS; partition++) {
        if (placement.ring.owners[partition] !== index || fenced.has(partition)) continue;
        if (writers[partition]) this.#run.world.fail(`${writers[partition]} and ${name} both write ${partition}`);
        writers[partition] = name;
      }
    }
  }

  /** Whatever the server logs has to follow from a fault that the simulator caused. */
  logged(who: string, event: string, fields: LogFields = {}): void {
    const { world, features } = this.#run;
    const isRepeat = event === 'ring_step_failed' && fields.error === 'Moved';
    // A vnode that missed a deletion erases a page for each try.
    const isErasing = event === 'ring_step_failed' && fields.error === 'RingsyncError' && this.hasLostHistory;
    const isExpected = event === 'write_rejected' || fields.error === 'Injected' || isRepeat || isErasing;
    if (isExpected || features.some((feature) => feature.explainsLog?.(event, fields))) world.count(event, who);
    else world.fail(`${who} logged ${event} ${JSON.stringify(fields)}`);
  }

  remoteVnode(caller: Process, index: number, release: Release = 2): Remote<VnodeCalls> {
    return this.remote(caller, `v${index}`, release, async (...call) => {
      const vnode = this.vnode(index);
      return vnode.event((_, calls) => CODE[vnode.release].dispatch(calls, ...call));
    });
  }

  remoteRing(caller: Process) {
    const { ring } = this;
    return this.remote(caller, 'ring', 2, async (...call) =>
      ring.call((calls) => CODE[ring.release].dispatch(ring.release === 1 ? {} : calls, ...call)),
    );
  }

  /** Calls take time, and may be lost, repeated or late. `release` is the caller's. */
  remote(caller: Process, callee: string, release: Release, serve: Transport) {
    const { world, scenario } = this.#run;
    const hop = () => world.random.int(1, scenario.latencyMs);
    return CODE[release].remote(async (version, name, args) => {
      const strikes = (fault: string) => world.strikes(fault, scenario.rates.callFault / 2, `${callee} ${name}`);
      const deliver = () => {
        world.note(`${callee} is called: ${name}`);
        return serve(version, name, args);
      };
      // Release 1 throws at today's cargo, and stores none of it.
      const isMixed = ({ stack }) => name === 'copyIn' && release === 2 && stack.includes('release-1');
      const deliverLate = () =>
        world.after(world.straggle(20_000), () =>
          deliver().catch((error) => isInjected(error) || isMixed(error) || world.fail(error.stack)),
        );
      if (caller.isDead) await caller.sleep(0);
      await world.sleep(hop());
      try {
        if (strikes('call lost')) throw new Injected();
        if (strikes('call repeated later')) deliverLate();
        if (strikes('call arrives after its failure')) {
          deliverLate();
          throw new Injected();
        }
        const outcome = await deliver();
        if (strikes('result of a call lost')) throw new Injected();
        return outcome;
      } finally {
        await caller.sleep(hop());
      }
    });
  }
}
