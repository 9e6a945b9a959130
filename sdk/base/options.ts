/** Options that do not exist. Left unsaid, a mistyped one would give a wrong answer with no sign of why. */

import { fail } from './errors.ts';
import { suggest } from './nearest.ts';

const warned = new Set<string>();

/** For what release 1 accepted, and so must not throw. Once, since the call may be in a loop. */
export function warn(message: string): void {
  if (!warned.has(message)) console.warn(`Ringsync: ${message}`);
  warned.add(message);
}

export const refuse = (message: string): never => fail('invalid_value', message);

export function checkOptions(what: string, options: unknown, known: readonly string[], say = warn, remedy = ''): void {
  // Given to `forEach` or `map`, a method gets an array in place of options.
  if (typeof options !== 'object' || !options || Array.isArray(options)) return;
  for (const [name, value] of Object.entries(options)) {
    if (value === undefined || known.includes(name)) continue;
    say(`${what} has no option "${name}".${suggest(name, known)}${remedy}`);
  }
}
