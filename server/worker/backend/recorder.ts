/**
 * A function cannot be sent to a vnode, but most change functions only call verbs, and those calls can be. The write
 * then takes one round trip and never conflicts, however many others write to the document.
 */

import type { Field } from '../../../sdk/crdt/field.ts';
import { fromAtom, getKey, toAtom } from '../../../sdk/crdt/values.ts';
import type { DraftCall } from '../../core/backend-writes.ts';

/** By kind of field, the verbs that return nothing. */
const SILENT_VERBS: Readonly<Record<string, readonly string[]>> = {
  value: ['set'],
  multi: ['set'],
  once: ['set'],
  max: ['raise'],
  flag: ['enable', 'disable'],
  latch: ['enable'],
  counter: ['increment', 'decrement', 'reset'],
  bounded: ['increment', 'decrement'],
  set: ['add', 'remove', 'clear'],
  map: ['remove', 'clear'],
  distinct: ['add'],
  text: ['set'],
};

/** A copy that a call carries unchanged. Throws for anything else, such as an instance of a class. */
export function plainCopy(value: unknown): unknown {
  if (value === undefined) return value;
  fromAtom(toAtom(value, ''));
  return structuredClone(value);
}

/** The calls that `change` makes, or undefined if it looks at the document or does anything else that needs it. */
export function record(root: Field, change: (draft: unknown) => unknown): DraftCall[] | undefined {
  const calls: DraftCall[] = [];
  let needsDocument = false;
  const giveUp = (): never => {
    needsDocument = true;
    throw new Error('This run of the change ends here. It is run again with the document.');
  };
  const copy = (args: unknown[]): unknown[] => {
    try {
      return args.map(plainCopy);
    } catch {
      return giveUp();
    }
  };
  const childOf = (field: Field, key: unknown): Field => {
    const isKey = typeof key === 'string' && key.isWellFormed();
    return (isKey && field.child?.('', key)?.[0]) || giveUp();
  };
  const draftOf = (field: Field, steps: DraftCall): unknown => {
    const get = (_: object, name: string | symbol): unknown => {
      if (typeof name !== 'string') return giveUp();
      if (field.kind === 'struct') return draftOf(childOf(field, name), [...steps, [name]]);
      if (field.kind === 'map' && name === 'at') {
        return (key: unknown) => draftOf(childOf(field, key), [...steps, [name, [key]]]);
      }
      if (!getKey(SILENT_VERBS, field.kind)?.includes(name)) giveUp();
      return (...args: unknown[]) => void calls.push([...steps, [name, copy(args)]]);
    };
    return new Proxy({}, { get, set: giveUp, has: giveUp, ownKeys: giveUp, deleteProperty: giveUp });
  };
  try {
    const result = change(draftOf(root, []));
    if (!(result instanceof Promise)) return needsDocument ? undefined : [...calls];
    result.catch(() => {});
  } catch {
    // The run with the document throws it again.
  }
  return undefined;
}
