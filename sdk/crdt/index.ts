export { type ErrorCode, RingsyncError } from './errors.ts';
export type { DraftOf, Field, Fields, InputOf, ValueOf } from './field.ts';
export { createReplica, type Replica, type ReplicaOptions } from './replica.ts';
export * as t from './types/index.ts';
export type { ListItem } from './types/list.ts';
