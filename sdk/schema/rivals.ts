import type { Field, Fields } from '../crdt/field.ts';
import { keyAt, segment } from '../crdt/path.ts';
import { traitsOf } from '../crdt/types/traits.ts';

/** The paths whose entries can hide a value put at `target`: its own, and those on the other side of a migration. */
export function rivalPaths(field: Field, target: string, path = ''): string[] {
  const key = keyAt(target, path.length);
  const child = key === undefined ? undefined : field.child?.(path, key);
  if (!child || !target.startsWith(child[1])) return [target];
  if (child[1] !== target) return rivalPaths(child[0], target, child[1]);
  const linked = Object.entries((field as Field & { readonly fields?: Fields }).fields ?? {}).flatMap(([name, own]) => {
    const { formerly, sources = [] } = traitsOf(own);
    const names = [formerly?.[0] ?? name, ...sources.map((source) => source.name)];
    return names.includes(key as string) ? names.map((other) => path + segment(other)) : [];
  });
  return [...new Set([target, ...linked])];
}
