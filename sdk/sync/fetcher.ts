/** Asks a vnode for documents by their ids, or whether the user may still read them. One request is out at a time. */

import type { Address } from '../protocol/batch.ts';
import { CHECK, type FETCH, type Request } from '../protocol/requests.ts';

interface Job {
  readonly type: typeof FETCH | typeof CHECK;
  readonly addresses: Address[];
  done?(): void;
}

export class Fetcher {
  jobs: Job[] = [];
  #isAsked = false;

  /** For a new socket. What was to be fetched will be listed again. */
  reset(): void {
    this.jobs = this.jobs.filter(({ type }) => type === CHECK);
    this.#isAsked = false;
  }

  /** In place of any check that has not begun. */
  check(addresses: Address[]): void {
    this.jobs = this.jobs.filter(({ type }, index) => type !== CHECK || (!index && this.#isAsked));
    this.jobs.push({ type: CHECK, addresses });
  }

  /** Adds a request for about `room` bytes, and returns how much of that is left. */
  fill(requests: Request[], room: number): number {
    const [job] = this.jobs;
    if (!job || this.#isAsked || room <= 0) return room;
    const addresses: Address[] = [];
    for (const address of job.addresses) {
      addresses.push(address);
      room -= address.id.length * 3 + 16;
      if (room <= 0) break;
    }
    requests.push({ type: job.type, addresses });
    this.#isAsked = true;
    return room;
  }

  /** Call once the answer is part of the state. */
  answered(count: number): void {
    this.#isAsked = false;
    this.jobs[0]?.addresses.splice(0, count);
    if (this.jobs[0]?.addresses.length === 0) this.jobs.shift()?.done?.();
  }
}
