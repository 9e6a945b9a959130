export type { Database, DbEvents, DbOptions, Follow, Status, TransactOptions } from './api.ts';
export { type ErrorCode, RingsyncError } from './base/errors.ts';
export type * from './crdt/public-types.ts';
export * as t from './crdt/types/index.ts';
export { openDb } from './open.ts';
export type { Scope } from './protocol/scope.ts';
export type { Collection, UpdateOptions } from './replica/collection.ts';
export type { RejectedWrite } from './replica/read/kept.ts';
export type { Query, QueryOptions } from './replica/read/query.ts';
export type { Commit, WriteResult } from './replica/write/transaction.ts';
export type { Change, Patch, Values } from './schema/documents.ts';
export {
  type CollectionSchema,
  collection,
  type Document,
  type DocumentOf,
  defineSchema,
  type Schema,
} from './schema/schema.ts';
export type { Where, WhereWithPaths } from './schema/where.ts';
export { indexedDbStorage } from './storage/indexeddb.ts';
export { memoryStorage } from './storage/memory.ts';
export type { Presence, Sender, Topic } from './sync/topics.ts';
