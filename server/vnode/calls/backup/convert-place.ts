/** Where a value stands in its record, and how to say that something is wrong with it. */

import { fail } from '../../../../sdk/base/errors.ts';
import { toJson } from '../../../../sdk/schema/json.ts';
import { shown } from '../../../core/export/json.ts';
import type { Spelling } from '../../../core/export/options.ts';

export interface Place {
  readonly path: readonly string[];
  readonly spelling: Spelling;
  /** The value is a cell's text, which has no type of its own. */
  readonly isCell: boolean;
  readonly warnings: Set<string>;
}

export const inside = (place: Place, key: string): Place => ({ ...place, path: [...place.path, key] });

export const nameOf = ({ path }: Place): string =>
  path.length > 0 ? `Field ${shown(path.join('.'))}` : 'The document';

/** `problem` goes on from the value, and ends with the remedy. */
export function refuse(place: Place, value: unknown, problem: string): never {
  return fail('invalid_value', `${nameOf(place)} holds ${shown(toJson(value))}, ${problem}`);
}

export function warn(place: Place, text: string): void {
  place.warnings.add(`${nameOf(place)} ${text}`);
}
