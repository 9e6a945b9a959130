/** The routes for scheduled backups: listing them, asking for one, and restoring one a piece at a time. */

import { Hono } from 'hono';
import { fail } from '../../../sdk/base/errors.ts';
import { checkName } from '../../../sdk/base/limits.ts';
import { isRecord } from '../../../sdk/crdt/values.ts';
import { readLines } from '../../core/export/lines.ts';
import { emptySummary, IMPORT_MODES, type ImportMode } from '../../core/export/summary.ts';
import type { OperationsOptions } from '../../core/operations.ts';
import { Archive, BACKUP_FORMAT, BACKUP_ID, type Manifest } from '../../ring/backup/archive.ts';
import { NO_BACKUPS } from '../../ring/calls.ts';
import { Space } from '../space/space.ts';
import type { SpaceContext, SpaceRoutes } from './context.ts';
import { importSpace } from './import.ts';

interface Restore {
  readonly id: string;
  readonly into: string | undefined;
  readonly mode: ImportMode;
  readonly cursor: string | undefined;
}

/** Small enough for the free plan's CPU time. */
const PIECE_BYTES = 256 * 1024;
const NEWLINE = 10;
const MARKER = '{"ringsync":';

/** Strict, because a misspelt `into` would restore over the space itself. */
function parseRestore(id: string, body: unknown): Restore {
  if (!isRecord(body)) fail('invalid_value', 'The body must be JSON such as { "into": "acme-copy" }, or {}.');
  const { into, mode: asked = 'merge', cursor, ...rest } = body;
  const [unknown] = Object.keys(rest);
  if (unknown !== undefined) {
    const named = JSON.stringify(unknown.slice(0, 100));
    fail('invalid_value', `A restore takes \`into\`, \`mode\` and \`cursor\`, not ${named}.`);
  }
  const mode =
    IMPORT_MODES.find((known) => known === asked) ?? fail('invalid_value', '`mode` must be merge or replace.');
  if (cursor != null && typeof cursor !== 'string') badCursor();
  if (into === '.' || into === '..') fail('invalid_value', '`into` cannot be "." or "..".');
  return { id, into: into === undefined ? undefined : checkName('`into`', into), mode, cursor: cursor ?? undefined };
}

function badCursor(): never {
  return fail('invalid_value', '`cursor` is not one that this restore gave. Pass it on unchanged, or start again.');
}

async function manifestOf(archive: Archive, space: string, id: string): Promise<Manifest> {
  const manifest = (await archive.manifests()).find((found) => found.id === id);
  if (!manifest) fail('not_found', `The space "${space}" has no backup "${id.slice(0, 50)}". List its backups.`);
  if (manifest.format !== BACKUP_FORMAT) {
    fail('conflict', `The backup has format ${manifest.format}, and this server reads ${BACKUP_FORMAT}. Upgrade it.`);
  }
  return manifest;
}

/** Nothing is written until the backup is known to be whole. */
async function restorePiece(options: OperationsOptions, archive: Archive, source: Space, restore: Restore) {
  const { id, into = source.name, mode, cursor } = restore;
  if (BACKUP_ID.test(id)) await source.ring.spareBackup(source.name, id);
  const manifest = await manifestOf(archive, source.name, id);
  const target = new Space(source.env, into, options);
  if (cursor === undefined) {
    if (!(await archive.isWhole(manifest))) {
      fail(
        'conflict',
        `The backup ${id} has lost or changed parts in the bucket. Nothing was restored; try an older one.`,
      );
    }
    await target.ring.ensure(into, manifest.vnodes);
  }
  const [, part = 0, offset = 0] = (/^(\d{1,9})\.(\d{1,9})$/.exec(cursor ?? '1.0') ?? badCursor()).map(Number);
  if (part < 1 || part > manifest.parts) badCursor();

  const rest = await archive.readPart(id, part, offset);
  const length = rest.indexOf(NEWLINE, PIECE_BYTES) + 1 || rest.length;
  const lines = new TextDecoder().decode(rest.subarray(0, length)).split('\n');
  // Header and trailer speak of the whole, and would make a piece look cut off.
  const text = lines.filter((line) => line && !line.startsWith(MARKER)).join('\n');
  const bytes = new TextEncoder().encode(`${text}\n`);
  const summary = text ? await importSpace(target, readLines([bytes], undefined), mode) : emptySummary();
  const next = length < rest.length ? `${part}.${offset + length}` : `${part + 1}.0`;
  return { ...summary, cursor: length === rest.length && part === manifest.parts ? null : next };
}

export function scheduledBackupRoutes(options: OperationsOptions): SpaceRoutes {
  const archiveOf = ({ env, name }: Space): Archive =>
    new Archive(options.backups ?? fail('conflict', NO_BACKUPS), env, name);
  return new Hono<SpaceContext>()
    .get('/admin/backups', async (c) => {
      const { space } = c.var;
      const archive = archiveOf(space);
      const schedule = (await space.ring.backupStatus(space.name)) ?? null;
      // The schedule says why backups fail, which is wanted most when the bucket does.
      const listed = await archive.manifests().then(
        (backups) => ({ backups }),
        (error: Error) => ({ backups: null, error: error.message }),
      );
      // Backups outlive their space, and even the loss of its objects.
      if (!schedule && listed.backups?.length === 0) await space.existing();
      return c.json({ ...listed, schedule });
    })
    .post('/admin/backups', async (c) => {
      const { space } = c.var;
      return c.json({ notBefore: await space.ring.runBackup(space.name) }, 202);
    })
    .post('/admin/backups/:id/restore', async (c) => {
      const { space } = c.var;
      const restore = parseRestore(c.req.param('id'), await c.req.json().catch(() => undefined));
      return c.json(await restorePiece(options, archiveOf(space), space, restore));
    });
}
