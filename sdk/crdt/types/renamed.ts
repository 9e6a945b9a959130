/** A field under a new name. It is stored under its first, so every version of an app edits the same entries. */

import { checkName } from '../../base/limits.ts';
import { checkField, type Field } from '../field.ts';
import { inCurrentNames } from './current-names.ts';
import { widen } from './former-names.ts';
import { traitsOf } from './traits.ts';

export function renamed<F extends Field>(oldName: string, field: F): F {
  checkName('Field name', oldName);
  checkField(field, `what was "${oldName}"`);
  return { ...field, formerly: [...(traitsOf(field).formerly ?? []), oldName], widen, naming: inCurrentNames };
}
