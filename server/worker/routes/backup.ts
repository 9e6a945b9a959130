/** The routes for export and import. */

import { Hono } from 'hono';
import { fail } from '../../../sdk/base/errors.ts';
import { collectionOf } from '../../../sdk/schema/schema.ts';
import { readLines } from '../../core/export/lines.ts';
import { IMPORT_MODES } from '../../core/export/summary.ts';
import type { ServerOptions } from '../../core/options.ts';
import type { SpaceContext, SpaceRoutes } from './context.ts';
import { exportSpace } from './export.ts';
import { importSpace } from './import.ts';

/** A misspelt parameter must not quietly do something else. */
function parametersOf(url: string, known: readonly string[]): Partial<Record<string, string>> {
  const parameters = Object.fromEntries(new URL(url).searchParams);
  const unknown = Object.keys(parameters).find((name) => !known.includes(name));
  if (unknown === undefined) return parameters;
  return fail('invalid_value', `There is no parameter "${unknown.slice(0, 50)}" here, only ${known.join(' and ')}.`);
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
      const { body } = c.req.raw;
      try {
        const { mode: asked = 'merge', collection } = parametersOf(c.req.url, ['mode', 'collection']);
        const mode = IMPORT_MODES.find((known) => known === asked);
        if (!mode) fail('invalid_value', '`mode` must be merge or replace.');
        if (collection !== undefined) collectionOf(schema, collection);
        const lines = readLines(body?.values({ preventCancel: true }) ?? [], collection);
        return c.json(await importSpace(c.var.space, lines, mode));
      } catch (error) {
        // A caller that is still sending would see a broken connection, and not the reason.
        await body?.pipeTo(new WritableStream()).catch(() => undefined);
        throw error;
      }
    });
}
