/** Mistakes in the rules, found when the server is made. A misspelt name would otherwise leave data open. */

import { fail } from '../../../sdk/base/errors.ts';
import type { Field } from '../../../sdk/crdt/field.ts';
import { getKey } from '../../../sdk/crdt/values.ts';
import type { CollectionSchema, Schema } from '../../../sdk/schema/schema.ts';
import type { AnyRule } from './types.ts';

const invalid = (message: string): never => fail('invalid_value', message);

function listsMembers(field: Field): boolean {
  if (field.kind === 'set') return true;
  const item = field.kind === 'map' ? field.child?.('', '')?.[0] : undefined;
  return item?.kind === 'value' && typeof (item.read([], '') ?? '') === 'string';
}

function checkMembers(name: string, { fields }: CollectionSchema, { members, parent, write }: AnyRule): void {
  const remedy = "Declare it as `t.map(t.value<'owner' | 'editor'>('editor'))`, or as `t.set<string>()`.";
  if (parent !== undefined) invalid(`\`rules.${name}\` has both \`members\` and \`parent\`. Keep one of them.`);
  const field = typeof members === 'string' ? getKey(fields, members) : undefined;
  if (!field) invalid(`\`rules.${name}.members\` must name a field of "${name}", and "${members}" is none. ${remedy}`);
  else if (!listsMembers(field)) {
    invalid(`\`rules.${name}.members\` names "${members}", a ${field.kind} that cannot hold users' roles. ${remedy}`);
  }
  if (!write) {
    invalid(
      `\`rules.${name}\` has \`members\`, so it needs a \`write\` rule that says who may change them, such as ` +
        `\`write: ({ before, role, fields }) => !before || role === 'owner' || !fields.includes('${members}')\`.`,
    );
  }
}

function checkShape(name: string, rule: unknown): void {
  const fits = ([key, value]: [string, unknown]): boolean =>
    key === 'read' || key === 'write'
      ? value === undefined || typeof value === 'function'
      : key === 'members' || key === 'parent';
  if (typeof rule !== 'object' || rule === null || !Object.entries(rule).every(fits)) {
    invalid(`\`rules.${name}\` takes the functions \`read\` and \`write\` only, beside \`members\` or \`parent\`.`);
  }
}

export function checkRules(schema: Schema, rules: Readonly<Record<string, AnyRule | undefined>>): void {
  for (const [name, rule] of Object.entries(rules)) {
    const collection = getKey(schema, name) ?? invalid(`\`rules\` names "${name}", which is not in the schema.`);
    if (rule === undefined) continue;
    checkShape(name, rule);
    const { members, parent } = rule;
    if (members !== undefined) checkMembers(name, collection, rule);
    else if (parent === undefined) continue;
    else if (typeof parent !== 'string' || !Object.hasOwn(schema, parent)) {
      invalid(`\`rules.${name}.parent\` must name a collection of the schema, and "${parent}" is none.`);
    } else if (getKey(rules, parent)?.members === undefined) {
      invalid(
        `\`rules.${name}.parent\` names "${parent}", whose rule has no \`members\`. ` +
          `Write \`${parent}: { members: '<the field that lists them>', write: … }\`.`,
      );
    }
  }
}
