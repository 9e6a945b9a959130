export { type ErrorCode, RingsyncError } from '../base/errors.ts';
export type * from './public-types.ts';
export { createReplica, type Replica, type ReplicaOptions } from './replica.ts';
export * as t from './types/index.ts';
