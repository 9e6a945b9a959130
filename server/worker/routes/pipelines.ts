/** The admin routes that run, list and cancel pipelines. */

import { type Context, Hono } from 'hono';
import { bodyLimit } from 'hono/body-limit';
import { fail } from '../../../sdk/base/errors.ts';
import type { ServerOptions } from '../../core/options.ts';
import { MAX_REQUEST_BYTES } from '../../core/pipeline/limits.ts';
import type { PipelineListing } from '../../core/pipeline/lines.ts';
import { type Plan, type Plans, plansOf } from '../../core/pipeline/plan.ts';
import { REGISTRY_VNODE } from '../../vnode/calls/pipeline/registry.ts';
import { parseRequest } from '../pipeline/request.ts';
import { Run } from '../pipeline/run.ts';
import type { SpaceContext, SpaceRoutes } from './context.ts';

function planNamed(plans: Plans, name: string): Plan {
  const declared = plans.size > 0 ? `It has ${[...plans.keys()].join(', ')}.` : 'Declare it in `pipelines`.';
  return plans.get(name) ?? fail('not_found', `The server has no pipeline "${name.slice(0, 200)}". ${declared}`);
}

/** Lets the run clean up after a caller that has hung up. */
function outliveCaller(c: Context, work: Promise<void>): void {
  try {
    c.executionCtx.waitUntil(work);
  } catch {
    // The app was called without the context. The run works all the same, and leases end what a hang-up leaves.
  }
}

export function pipelineRoutes(options: ServerOptions): SpaceRoutes {
  const plans = plansOf(options);
  const pipelines = [...plans.values()].map(({ name, collection = null, stages }) => ({
    name,
    collection,
    stages: stages.map((stage) => ({ name: stage.name, kind: stage.kind })),
  }));
  const limitBody = bodyLimit({
    maxSize: MAX_REQUEST_BYTES,
    onError: () => fail('too_large', `The body is over the limit of ${MAX_REQUEST_BYTES} bytes. Send fewer inputs.`),
  });

  return new Hono<SpaceContext>()
    .get('/admin/pipelines', async (c) => {
      const runs = await c.var.space.vnode(REGISTRY_VNODE).pipelineRuns();
      return c.json({ pipelines, runs } satisfies PipelineListing);
    })
    .delete('/admin/pipelines/runs/:id', async (c) => {
      const id = c.req.param('id');
      if (await c.var.space.vnode(REGISTRY_VNODE).pipelineCancel(id)) return c.json({ id, cancelled: true }, 202);
      return fail('not_found', 'No active run has this id. It may have ended.');
    })
    .post('/admin/pipelines/:name', limitBody, async (c) => {
      const plan = planNamed(plans, c.req.param('name'));
      const run = await Run.open(c.var.space, plan, parseRequest(plan, await c.req.text()));
      outliveCaller(c, run.complete());
      return c.body(run.body, 200, {
        'Content-Type': 'application/x-ndjson',
        // Compression would hold lines back.
        'Cache-Control': 'no-store, no-transform',
        'Ringsync-Run': run.id,
      });
    });
}
