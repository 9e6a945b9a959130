/** One seed's application: the core and its features, as each release and version of it sees them. */

import { readDocument } from '../../sdk/schema/documents.ts';
import type { Run } from './device.ts';
import type { Reader } from './features/feature.ts';
import { CODE, type Release } from './releases.ts';
import { coreCollections, coreRules, isForTeam } from './schema.ts';
import type { Stored } from './storage.ts';

export const LATEST_VERSION = 3;

export class App {
  readonly banned = new Set<string>();
  /** By a card's id and the name of a write, the teams that the write may have left it with. */
  readonly teamsAfter = new Map<string, Set<string>>();
  /** The server's. A vnode reads these when it starts. */
  version = LATEST_VERSION;
  rulesVersion = 0;
  minVersion = 0;
  readonly #run: Run;
  readonly #schemas = new Map<string, object>();

  constructor(run: Run) {
    this.#run = run;
  }

  /** With `code` 2 and `release` 1, it reads as release 1's does, on today's code. */
  schema(release: Release = 2, version = this.version, code = release) {
    const key = `${release} ${version} ${code}`;
    if (!this.#schemas.has(key)) {
      const { t, collection, defineSchema } = CODE[code].sdk;
      const parts = this.#run.features.map((feature) => feature.collections?.(t, release, version));
      const all = Object.entries(Object.assign(coreCollections(t), ...parts));
      this.#schemas.set(key, defineSchema(Object.fromEntries(all.map(([name, fields]) => [name, collection(fields)]))));
    }
    return this.#schemas.get(key);
  }

  /** Those of `createServer`. */
  options(release: Release) {
    const { scenario, features } = this.#run;
    const added = release === 2 ? features : [];
    const core = scenario.hasRules ? coreRules(this.banned, (before, after) => this.#tried(before, after)) : {};
    const options = {
      schema: this.schema(release),
      rules: Object.assign(core, ...added.map((feature) => feature.rules)),
      rulesVersion: this.rulesVersion,
    };
    return Object.assign(options, ...added.map((feature) => feature.options));
  }

  /** Undefined for a document that is deleted, or was never made. */
  read(stored: Stored | undefined, schema = this.schema(2, LATEST_VERSION)) {
    if (!stored) return undefined;
    const { collection, id, doc, values } = stored;
    if (!values.has(schema)) values.set(schema, readDocument(schema[collection], id, doc));
    return values.get(schema);
  }

  /** Who may read what, said again without the server's code. `find` gives another document of the same group. */
  mayRead(reader: Reader, collection: string, value, find: (collection: string, id: string) => unknown): boolean {
    const { scenario, features } = this.#run;
    if (collection === 'cards') return !scenario.hasRules || isForTeam(reader.team, value);
    return !features.some((feature) => feature.hides?.(reader, collection, value, find));
  }

  #tried(before, after): void {
    for (const name in after.marks) {
      const key = `${after.id} ${name}`;
      if (!before?.marks[name]) this.teamsAfter.set(key, new Set(this.teamsAfter.get(key)).add(after.team));
    }
  }
}
