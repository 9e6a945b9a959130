/** Errors are raised with the path that a field is stored at. An app knows a renamed field by its new name. */

import { RingsyncError } from '../../base/errors.ts';
import type { Field, Fields } from '../field.ts';
import { describe, keyAt, lastDescribed, segment } from '../path.ts';
import { traitsOf } from './traits.ts';

/** `path` with the current names in place of the stored ones. `field` is at `start`. */
function currentPath(field: Field & { readonly fields?: Fields }, start: string, path: string): string {
  const key = keyAt(path, start.length);
  const child = key === undefined ? undefined : field.child?.(start, key);
  if (key === undefined || !child || !path.startsWith(child[1])) return path.slice(start.length);
  const [name] = Object.entries(field.fields ?? {}).find(([, each]) => traitsOf(each).formerly?.[0] === key) ?? [];
  return (name === undefined ? child[1].slice(start.length) : segment(name)) + currentPath(...child, path);
}

/** Runs `write`, and has an error about a field of `root` give that field's current name. */
export function inCurrentNames<T>(root: Field, write: () => T): T {
  try {
    return write();
  } catch (error) {
    const path = lastDescribed;
    const stored = describe(path);
    if (!(error instanceof RingsyncError) || !error.message.includes(stored)) throw error;
    const current = describe(currentPath(root, '', path));
    if (current === stored) throw error;
    throw new RingsyncError(error.code, error.message.split(stored).join(current));
  }
}
