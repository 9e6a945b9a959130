/** The members of `t`. A namespace, so that a bundler can leave out the types that an app does not use. */

export { bounded } from './bounded.ts';
export { counter } from './counter.ts';
export { distinct } from './distinct.ts';
export { flag } from './flag.ts';
export { date, number, string } from './kinds.ts';
export { latch } from './latch.ts';
export { list } from './list.ts';
export { map } from './map.ts';
export { max } from './max.ts';
export { migrated } from './migrated.ts';
export { multi } from './multi.ts';
export { once } from './once.ts';
export { renamed } from './renamed.ts';
export { required } from './required.ts';
export { set } from './set.ts';
export { struct } from './struct.ts';
export { text } from './text.ts';
export { value } from './value.ts';
