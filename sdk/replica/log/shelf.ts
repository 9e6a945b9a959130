/** One collection's confirmed documents that nobody has asked for yet: pages of a snapshot, in order of id. */

import { bisect } from '../../crdt/document.ts';

export interface ShelvedPage {
  /** Its first id. It answers for all ids up to the next page's. */
  readonly first: string;
  /** All its ids, as JSON, since one string is far smaller than many. */
  ids: string;
  /** Undefined once it has been decoded. */
  bytes: Uint8Array | undefined;
}

export class Shelf {
  readonly pages: readonly ShelvedPage[];
  readonly #take: (page: Uint8Array) => void;

  constructor(pages: readonly ShelvedPage[], take: (page: Uint8Array) => void) {
    this.pages = pages;
    this.#take = take;
  }

  /** Decodes the pages that answer for the ids from one to another. */
  load(from: string, to = from): void {
    const start = bisect(this.pages, ({ first }) => first <= from) - 1;
    for (
      let index = Math.max(start, 0), page = this.pages[index];
      page && page.first <= to;
      page = this.pages[++index]
    ) {
      this.#decode(page);
    }
  }

  loadAll(): void {
    for (const page of this.pages) this.#decode(page);
  }

  *ids(): Generator<string> {
    for (const { bytes, ids } of this.pages) if (bytes) yield* JSON.parse(ids) as string[];
  }

  #decode(page: ShelvedPage): void {
    if (!page.bytes) return;
    this.#take(page.bytes);
    page.bytes = undefined;
    page.ids = '';
  }
}
