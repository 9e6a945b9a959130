import * as R from 'ringsync';
import * as react from 'ringsync/react';
import { any, type F, fields, type Input, is, type Read } from './fields.ts';

export const schema = R.defineSchema({
  things: R.collection(fields) satisfies R.CollectionSchema<F>,
}) satisfies R.Schema;
export type S = typeof schema;
export type Thing = Read & { id: string };
type Listen<T> = (listener: (value: T) => void) => () => void;
type Commit = { saved: Promise<void>; synced: Promise<void> };
type Written = Commit & { id: string };
type Scope = { collection?: 'things'; group?: string };

// New codes and states may come. Those of release 1 stay.
type Code = 'invalid_value' | 'not_found' | 'too_large' | 'forbidden' | 'conflict' | 'insufficient_rights';
is<R.ErrorCode>(any<Code | 'unauthorized' | 'storage' | 'closed' | 'protocol'>());
is<R.Status['connection']>(any<'offline' | 'connecting' | 'online' | 'unauthorized' | 'outdated'>());
is<Error & { code: R.ErrorCode }>(new R.RingsyncError(any<Code>(), '', any<ErrorOptions | undefined>()));

interface Socket {
  binaryType: string;
  readonly bufferedAmount: number;
  send(data: string | Uint8Array<ArrayBuffer>): void;
  close(): void;
  addEventListener: WebSocket['addEventListener'];
}

const options: R.DbOptions<S> = {
  schema,
  space: any<string>(),
  url: any<string | undefined>(),
  user: any<string | undefined>(),
  token: any<string | (() => string | Promise<string>) | undefined>(),
  follow: any<readonly Scope[] | undefined>(),
  storage: R.indexedDbStorage({ prefix: any<string>(), durability: any<'default' | 'relaxed' | 'strict'>() }),
  now: any<(() => number) | undefined>(),
  WebSocket: any<(new (url: string, protocols: string[]) => Socket) | undefined>(),
  fetch: any<((url: string, init: RequestInit) => Promise<Response>) | undefined>(),
};
R.openDb({ schema, space: '' });
R.openDb({ schema, space: '', storage: R.indexedDbStorage() });
R.openDb({ schema, space: '', storage: R.memoryStorage(), WebSocket, fetch });
const db: R.Database<S> = await R.openDb(options);

is<{
  status: { connection: string; pending: number; caughtUp: boolean };
  replicaId: string;
  canUndo: boolean;
  canRedo: boolean;
  transact: (work: () => unknown, options?: { acrossGroups?: boolean }) => Commit;
  synced: () => Promise<void>;
  follow: (scope: Scope) => { ready: Promise<void>; stop: () => void };
  pause: () => void;
  resume: () => void;
  undo: () => Commit | undefined;
  redo: () => Commit | undefined;
  rejected: () => readonly R.RejectedWrite[];
  export: () => string;
  dismissSetAside: () => Promise<void>;
  vnodeOf: (id: string) => number | undefined;
  persist: () => Promise<boolean>;
  close: () => Promise<void>;
  destroy: (options?: { force?: boolean }) => Promise<void>;
}>(db);
db.transact(() => {}, { acrossGroups: true });
db.destroy({ force: true });
is<R.Follow>(db.follow({ collection: 'things', group: '' } satisfies R.Scope<'things'>));
is<() => void>(db.on('status', is<R.Status>));
db.on('error', is<R.RingsyncError>);
db.on('rejected', is<readonly R.RejectedWrite[]>);
db.on('reset' satisfies keyof R.DbEvents, () => {});
is<{
  collection: string;
  id: string;
  code: R.ErrorCode;
  message: string;
  at: Date;
  documents: readonly { collection: string; id: string; value: R.Document | undefined }[];
  dismiss: () => Promise<void>;
}>(any<R.RejectedWrite>());

const things: R.Collection<F> = db.collection('things');
type Change = ((draft: R.StructDraft<F>) => unknown) | { value?: string; flag?: boolean };
is<{
  name: string;
  get: (id: string) => Thing | undefined;
  all: () => readonly Thing[];
  insert: (values?: Input, options?: { group?: string }) => Written;
  put: (id: string, values: Input & { id?: string }) => Written;
  update: (id: string, change: Change) => Written;
  upsert: (id: string, change: Change) => Written;
  delete: (id: string) => Written;
  conflicts: (id: string, field: keyof F | readonly string[]) => unknown[];
  isPending: (id: string) => boolean;
}>(things);
is<R.WriteResult & R.Commit>(things.insert(any<R.Values<F>>(), { group: '' }));
is<R.Change<F>>({ value: '', flag: true } satisfies R.Patch<F>);
is<() => void>(things.subscribe('id', is<Thing | undefined>));
is<() => void>(things.subscribe(is<readonly Thing[]>));
is<number | undefined>(things.peek('id', (thing) => thing.bounded.rights));

const where: R.Where<R.DocumentOf<S, 'things'>> = {
  flag: true,
  counter: { $eq: 1, $ne: 1, $gt: 1, $gte: 1, $lt: 1, $lte: 1, $in: any<readonly number[]>(), $not: { $gt: 1 } },
  value: { $contains: 'a', $not: 'b' },
  set: { $contains: 1 },
  $and: [{ id: 'a' }],
  $or: [{ max: 1 }],
  $not: { latch: true },
};
const query: R.QueryOptions<R.Document<F>> = {
  where,
  group: '',
  orderBy: { max: 'asc', id: 'desc' },
  limit: 1,
  offset: 1,
};
is<{ get: () => readonly Thing[]; subscribe: Listen<readonly Thing[]> }>(things.query(query));
is<R.Query<R.Document<F>>>(things.query());

const topic: R.Topic<string, number> = db.topic<string, number>('room');
is<R.Topic>(db.topic('room'));
type Present = readonly { replicaId: string; user: string; state: number }[];
is<{
  name: string;
  presence: Present;
  publish: (message: string) => void;
  subscribe: (listener: (message: string, sender: R.Sender) => void) => () => void;
  setPresence: (state: number | null) => void;
  onPresence: Listen<Present>;
}>(topic);
is<{ replicaId: string; user: string }>(any<R.Sender>());

is<Thing | undefined>(react.useDocument(things, any<string>()));
is<readonly Thing[]>(react.useQuery(things, any<typeof query | undefined>()));
is<readonly Thing[]>(react.useQuery(things));
is<R.Status>(react.useStatus(any<Pick<R.Database<S>, 'status' | 'on'>>()));
is<readonly R.RejectedWrite[]>(react.useRejected(any<Pick<R.Database<S>, 'rejected' | 'on'>>()));
is<readonly R.Presence<number>[]>(react.usePresence(topic));
