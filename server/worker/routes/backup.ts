/** The routes for export and import. */

import { Hono } from 'hono';
import { fail, RingsyncError } from '../../../sdk/base/errors.ts';
import { collectionOf, type Schema } from '../../../sdk/schema/schema.ts';
import { readLines } from '../../core/export/lines.ts';
import { RECORD_OPTIONS, recordOptionsOf } from '../../core/export/options.ts';
import { addTo, addWarning, emptySummary, IMPORT_MODES, type ImportSummary } from '../../core/export/summary.ts';
import type { ServerOptions } from '../../core/options.ts';
import type { Space } from '../space/space.ts';
import type { SpaceContext, SpaceRoutes } from './context.ts';
import { exportSpace } from './export.ts';
import { checkImport, importSpace } from './import.ts';

const LAST_CALL_MS = 1000;

/** A misspelt parameter must not quietly do something else. */
function parametersOf(url: string, known: readonly string[]): Partial<Record<string, string>> {
  const parameters = Object.fromEntries(new URL(url).searchParams);
  const unknown = Object.keys(parameters).find((name) => !known.includes(name));
  if (unknown === undefined) return parameters;
  return fail('invalid_value', `There is no parameter "${unknown.slice(0, 50)}" here, only ${known.join(', ')}.`);
}

async function importBody(space: Space, schema: Schema, { url, body }: Request): Promise<ImportSummary> {
  const parameters = parametersOf(url, ['mode', 'collection', 'dryRun', ...RECORD_OPTIONS]);
  const { mode: asked = 'merge', collection, dryRun = 'false' } = parameters;
  const mode = IMPORT_MODES.find((known) => known === asked);
  if (!mode) fail('invalid_value', '`mode` must be merge or replace.');
  if (dryRun !== 'true' && dryRun !== 'false') fail('invalid_value', '`dryRun` must be true or false.');
  const total = emptySummary();
  const lines = readLines(body?.values({ preventCancel: true }) ?? [], collection, {
    ...recordOptionsOf(parameters, collection),
    fields: collection === undefined ? [] : Object.keys(collectionOf(schema, collection).fields),
    collections: Object.keys(schema),
    warn: (line, text) => addWarning(total, line, text),
  });
  addTo(total, await (dryRun === 'true' ? checkImport(space, schema, lines, mode) : importSpace(space, lines, mode)));
  return total;
}

/** A caller that is still sending would see a broken connection, and not the reason. A line may never end, though. */
async function drain(body: ReadableStream | null, error: unknown): Promise<void> {
  const drained = body?.pipeTo(new WritableStream()).catch(() => undefined);
  if (!(error instanceof RingsyncError && error.code === 'too_large')) return drained;
  await Promise.race([drained, new Promise((resolve) => setTimeout(resolve, LAST_CALL_MS))]);
}

export function backupRoutes({ schema }: ServerOptions): SpaceRoutes {
  return new Hono<SpaceContext>()
    .get('/admin/export', async (c) => {
      const { cursor, pages } = parametersOf(c.req.url, ['cursor', 'pages']);
      if (pages !== undefined && !/^[1-9]\d*$/.test(pages)) fail('invalid_value', '`pages` must be a number above 0.');
      return c.body(await exportSpace(c.var.space, cursor, Number(pages ?? Infinity)), 200, {
        'Content-Type': 'application/x-ndjson; charset=utf-8',
        'Cache-Control': 'no-store',
      });
    })
    .post('/admin/import', async (c) => {
      try {
        return c.json(await importBody(c.var.space, schema, c.req.raw));
      } catch (error) {
        await drain(c.req.raw.body, error);
        throw error;
      }
    });
}
