/** Options that do not exist. Left unsaid, a mistyped one would give a wrong answer with no sign of why. */

import { fail } from '../../base/errors.ts';
import { suggest } from '../../base/nearest.ts';
import { isRecord } from '../../crdt/values.ts';
import { type Scope, type ScopeKey, scopeKey } from '../../protocol/scope.ts';
import { collectionOf, type Schema } from '../../schema/schema.ts';

const warned = new Set<string>();

/** For what release 1 accepted, and so must not throw. Once, since the call may be in a loop. */
export function warn(message: string): void {
  if (!warned.has(message)) console.warn(`Ringsync: ${message}`);
  warned.add(message);
}

export const refuse = (message: string): never => fail('invalid_value', message);

export function checkOptions(what: string, options: unknown, known: readonly string[], say = warn, remedy = ''): void {
  if (!isRecord(options)) return;
  for (const name in options) {
    if (options[name] === undefined || known.includes(name)) continue;
    say(`${what} has no option "${name}".${suggest(name, known)}${remedy}`);
  }
}

export function checkScope(schema: Schema, scope: Scope, say = warn): ScopeKey {
  if (typeof scope !== 'object' || !scope || Array.isArray(scope)) say("A scope is an object, such as { group: 'a' }.");
  const remedy = ' A whole collection or group is synced: divide documents into groups, and filter with a query.';
  checkOptions('A scope', scope, ['collection', 'group'], say, remedy);
  if (scope.collection !== undefined) collectionOf(schema, scope.collection);
  return scopeKey(scope);
}
