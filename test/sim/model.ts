/**
 * What a document has to read as, worked out from the accepted writes alone. It shares nothing with the CRDT kernel:
 * it keeps every effect that is still in force, and a removal cancels those that its author had seen.
 */

import { isDeepStrictEqual } from 'node:util';

export interface Effect {
  /** `put` and `clear` first cancel what was seen at `path` or, for `clear`, under it. */
  readonly verb: 'add' | 'put' | 'clear';
  /** A field, or a field and a key with a dot between them. */
  readonly path: string;
  readonly value?: unknown;
}

export interface Author {
  readonly name: string;
  /** A device has always seen its own earlier writes. */
  readonly device: string;
}

export const EXISTS = 'exists';

export class Model {
  #live: (Effect & { author: Author })[] = [];

  get exists(): boolean {
    return this.values(EXISTS).length > 0;
  }

  /** `saw` names the other writes that the author's device had been sent. */
  apply(author: Author, saw: ReadonlySet<string>, effects: readonly Effect[]): void {
    for (const effect of effects) {
      const reaches = (path: string) => path === effect.path || (effect.verb === 'clear' && effect.path === '');
      const wasSeen = (other: Author) => other.device === author.device || saw.has(other.name);
      if (effect.verb !== 'add') this.#live = this.#live.filter((old) => !(reaches(old.path) && wasSeen(old.author)));
      if (effect.verb !== 'clear') this.#live.push({ ...effect, author });
    }
    if (!this.exists) this.#live = [];
  }

  /** Says how the document differs from the model, if it does. */
  compare(document): string | undefined {
    if (!document || !this.exists)
      return !document === !this.exists ? undefined : `should ${document ? 'not ' : ''}exist`;
    const sums = (field: string) =>
      Object.fromEntries(this.#keys(field).map((key) => [key, this.sum(`${field}.${key}`)]));
    const expected = {
      marks: sums('marks'),
      scores: sums('scores'),
      tags: this.#keys('tags').sort(),
      total: this.sum('total'),
      seats: this.sum('seats'),
    };
    for (const [field, value] of Object.entries(expected)) {
      if (!isDeepStrictEqual(document[field], value)) {
        return `has ${field} ${JSON.stringify(document[field])}, and should have ${JSON.stringify(value)}`;
      }
    }
    for (const [field, initial] of Object.entries({ title: '', team: 'all', last: '' })) {
      // Clocks choose among concurrent values, so any of those will do.
      const rivals = this.values(field);
      if (!(rivals.length > 0 ? rivals : [initial]).includes(document[field])) {
        return `has ${field} "${document[field]}", and should have one of ${JSON.stringify(rivals)}`;
      }
    }
    return undefined;
  }

  values(path: string): unknown[] {
    return this.#live.filter((effect) => effect.path === path).map((effect) => effect.value);
  }

  sum(path: string): number {
    return this.values(path).reduce((all: number, value: number) => all + value, 0);
  }

  #keys(field: string): string[] {
    const paths = this.#live.map(({ path }) => path.split('.')).filter(([first]) => first === field);
    return [...new Set(paths.map(([, key]) => key))];
  }
}
