import type { Hono } from 'hono';
import * as R from 'ringsync/server';
import { type S, schema, type Thing } from './client.ts';
import { any, is } from './fields.ts';

type Env = { SECRET: string };
type Setting<T> = T | ((env: Env) => T | undefined);
type Verdict = boolean | string | null | undefined;
type User = { id: string; claims: Readonly<Record<string, unknown>>; expiresAt?: number | undefined };
type Asked = { user: User; space: string };

is<User>(any<R.User>());
is<R.User>(any<User>());

const checks = {
  issuer: any<Setting<string | readonly string[]>>(),
  audience: any<Setting<string | readonly string[]>>(),
  allow: any<(context: Asked & { env: Env }) => boolean | Promise<boolean>>(),
};
is<keyof R.JwtOptions<Env>>(any<keyof typeof checks>());
is<R.Auth<Env>>(R.jwt<Env>({ ...checks, secret: any<Setting<string | Uint8Array>>() }));
is<R.Auth<Env>>(R.jwt<Env>({ ...checks, jwks: any<Setting<string | URL>>() }));
R.createServer({ schema, auth: R.jwt({ secret: (env) => env.JWT_SECRET }) });
R.createServer({ schema, auth: R.anonymous() });

type Admitted = (Omit<User, 'claims'> & { claims?: User['claims'] }) | null;
type Context = { token: string | undefined; space: string; env: Env };
// An app may wrap the given checks in its own, and call them.
is<(context: Context) => Admitted | Promise<Admitted>>(any<R.Auth<Env>>());

const rule: R.Rule<Thing> = {
  read: (context) => any<(context: Asked & { id: string; doc: Thing }) => Verdict>()(context),
  write: (context) =>
    any<(context: Asked & { id: string } & Record<'before' | 'after', Thing | undefined>) => Verdict>()(context),
};

const things = R.pipeline.from(schema, 'things', { where: { flag: true }, group: any<string>() });
type Key = string | number | boolean | null | Date | readonly Key[];
const keyed = { key: any<(item: unknown) => Key>() };
is<R.PipelineKey>(any<Key>());
is<{ vnode: number; log: (message: string) => void }>(any<R.StageContext>());
const sums: R.Pipeline<[string, number]> = things
  .filter('some', (thing, context) => is<[Thing, R.StageContext]>([thing, context]), keyed)
  .flatMap('pairs', (thing) => thing.kept.map((tag) => [tag, thing.counter]), keyed)
  .reduceByKey('sum', (a, b) => a + b);
const lengths: R.Pipeline<number> = R.pipeline
  .inputs<string | null>()
  .filter('texts', (input): input is string => input !== null)
  .flatMap('letters', (text) => new Set(text))
  .map('length', (text) => text.length, keyed);
const named = R.pipeline.from('things', { group: '' }).map('id', (thing) => thing.id);
is<R.Register>({});

type Line<Name extends string> = Extract<R.PipelineLine, Record<Name, unknown>>[Name];
type Counts = Record<'processed' | 'emitted' | 'failures' | 'workMs', number>;
type Stage = Counts & { vnodes: readonly (Counts & { vnode: number })[] };
type Figures = Record<'results' | 'failures' | 'elapsedMs' | 'subrequests', number> & {
  run: string;
  source: Stage;
  stages: readonly (Stage & { name: string; kind: string })[];
};
is<R.PipelineLine>({ result: any<unknown>() });
is<Line<'log'>['kind']>(any<'start' | 'progress' | 'stage' | 'failure' | 'retry' | 'trace'>());
is<string>(any<Line<'log'>>().message);
is<keyof Line<'done'>>(any<keyof Figures>());
is<Figures>(any<Line<'done'>>());
is<{ code: string; message: string; figures: Figures }>(any<Line<'error'>>());

const options: R.ServerOptions<S, Env> = {
  schema,
  auth: any<(context: Context) => Admitted | Promise<Admitted>>(),
  rules: { things: rule } satisfies R.Rules<S>,
  rulesVersion: any<string | number | undefined>(),
  topics: any<(context: Asked & { topic: string; action: 'subscribe' | 'publish' }) => Verdict>(),
  vnodes: any<number>(),
  origins: any<readonly string[]>(),
  pipelines: { sums, lengths, named } satisfies R.Pipelines,
};
const server: R.Server = R.createServer(options);
is<{ app: Hono } & Record<'Vnode' | 'Ring', new (state: never, env: never) => object>>(server);
