/**
 * One space's backups in a bucket. `ringsync/<space>/<id>/` holds the parts, which in order are an export.
 * `ringsync/<space>/<id>.json` is written last and deleted first, and only a backup that has it counts.
 */

import { fail, RingsyncError } from '../../../sdk/base/errors.ts';
import type { BackupOptions } from '../../core/operations.ts';

export const BACKUP_FORMAT = 1;

export interface Manifest {
  readonly format: number;
  /** Ids sort by time. */
  readonly id: string;
  readonly startedAt: number;
  readonly finishedAt: number;
  readonly vnodes: number;
  /** Deleted ones too. */
  readonly documents: number;
  readonly parts: number;
  readonly bytes: number;
}

interface Listed {
  readonly objects: readonly { key: string; size: number; customMetadata?: Record<string, string> }[];
  readonly delimitedPrefixes: readonly string[];
  readonly truncated: boolean;
  readonly cursor?: string;
}

/** As much of R2 as is used. */
export interface Bucket {
  put(key: string, value: Uint8Array | string, options?: { customMetadata: Record<string, string> }): Promise<unknown>;
  get(key: string, options?: { range: { offset: number } }): Promise<{ arrayBuffer(): Promise<ArrayBuffer> } | null>;
  list(options: { prefix: string; delimiter?: string; cursor?: string; include?: string[] }): Promise<Listed>;
  delete(keys: string[]): Promise<void>;
}

export const BACKUP_ID = /^\d{8}-\d{6}-\d{3}$/;

/** Such as `20261221-020708-123`, in UTC. */
export function backupId(startedAt: number): string {
  return new Date(startedAt).toISOString().replace(/[-:Z]/g, '').replace(/[T.]/g, '-');
}

export class Archive {
  readonly #bucket: () => unknown;
  readonly #root: string;

  constructor({ bucket }: BackupOptions, env: unknown, space: string) {
    this.#bucket = () => bucket(env as never, { space });
    this.#root = `ringsync/${encodeURIComponent(space)}/`;
  }

  /** Parts count from 1. */
  async writePart(id: string, part: number, bytes: Uint8Array): Promise<void> {
    await this.#use((bucket) => bucket.put(this.#partKey(id, part), bytes));
  }

  async readPart(id: string, part: number, offset: number): Promise<Uint8Array> {
    const bytes = await this.#use(async (bucket) =>
      (await bucket.get(this.#partKey(id, part), offset > 0 ? { range: { offset } } : undefined))?.arrayBuffer(),
    );
    return bytes ? new Uint8Array(bytes) : fail('not_found', `Part ${part} of the backup ${id} is not in the bucket.`);
  }

  /** Whether the bucket holds what was written: a lifecycle rule, or somebody's hand, may have removed some of it. */
  async isWhole({ id, parts, bytes }: Pick<Manifest, 'id' | 'parts' | 'bytes'>): Promise<boolean> {
    const { objects } = await this.#list({ prefix: `${this.#root}${id}/` });
    return objects.length === parts && objects.reduce((all, { size }) => all + size, 0) === bytes;
  }

  async seal(manifest: Manifest): Promise<void> {
    const text = JSON.stringify(manifest);
    // In the metadata too, so that one call lists them all.
    await this.#use((bucket) => bucket.put(`${this.#root}${manifest.id}.json`, text, { customMetadata: { text } }));
  }

  /** The complete backups, latest first. */
  async manifests(): Promise<Manifest[]> {
    return (await this.#survey()).manifests;
  }

  /**
   * Deletes a page of one backup that is incomplete, or neither among the latest `keep` nor `isSpared`. Says whether
   * there was one. No backup may be under way.
   */
  async pruneSome(keep: number, isSpared: (id: string) => boolean): Promise<boolean> {
    const { manifests, folders } = await this.#survey();
    const complete = manifests.map(({ id }) => id);
    const surplus = complete.slice(keep).findLast((id) => !isSpared(id));
    if (surplus) await this.#use((bucket) => bucket.delete([`${this.#root}${surplus}.json`]));
    const id = surplus ?? folders.find((folder) => !complete.includes(folder) && !isSpared(folder));
    if (!id) return false;
    await this.#use(async (bucket) => {
      const { objects } = await bucket.list({ prefix: `${this.#root}${id}/` });
      if (objects.length > 0) await bucket.delete(objects.map(({ key }) => key));
    });
    return true;
  }

  /** Whatever else somebody keeps in the folder is none of ours. */
  async #survey(): Promise<{ manifests: Manifest[]; folders: string[] }> {
    const listed = await this.#list({ prefix: this.#root, delimiter: '/', include: ['customMetadata'] });
    const manifests: Manifest[] = [];
    for (const { key, customMetadata } of listed.objects) {
      if (!key.endsWith('.json') || !BACKUP_ID.test(key.slice(this.#root.length, -'.json'.length))) continue;
      // A tool that copies a bucket may drop the metadata.
      const manifest = await this.#use(async (bucket) =>
        JSON.parse(customMetadata?.text ?? new TextDecoder().decode(await (await bucket.get(key))?.arrayBuffer())),
      );
      manifests.push(manifest as Manifest);
    }
    const folders = listed.delimitedPrefixes.map((prefix) => prefix.slice(this.#root.length, -1));
    return { manifests: manifests.reverse(), folders: folders.filter((name) => BACKUP_ID.test(name)) };
  }

  #list(options: Parameters<Bucket['list']>[0]): Promise<Omit<Listed, 'truncated'>> {
    return this.#use(async (bucket) => {
      const pages = [await bucket.list(options)];
      for (let last = pages[0]; last?.truncated; last = pages.at(-1)) {
        pages.push(await bucket.list({ ...options, cursor: last.cursor }));
      }
      return {
        objects: pages.flatMap((page) => page.objects),
        delimitedPrefixes: pages.flatMap((page) => page.delimitedPrefixes),
      };
    });
  }

  #partKey(id: string, part: number): string {
    return `${this.#root}${id}/${String(part).padStart(6, '0')}.jsonl`;
  }

  /** R2's messages quote no documents, and only the admin sees them. */
  async #use<Result>(work: (bucket: Bucket) => Promise<Result>): Promise<Result> {
    try {
      const bucket = this.#bucket() as Bucket | undefined;
      if (typeof bucket?.put === 'function' && typeof bucket.list === 'function') return await work(bucket);
    } catch (cause) {
      const message = cause instanceof Error ? cause.message : String(cause);
      throw new RingsyncError('storage', `The bucket failed: ${message.slice(0, 200).replace(/\.$/, '')}.`, { cause });
    }
    return fail('storage', '`backups.bucket` gives no R2 bucket. Bind one under [[r2_buckets]] in wrangler.toml.');
  }
}
