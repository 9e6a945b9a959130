/** Reads the declaration files that tsc writes, in which each statement starts a line and its inside is indented. */

import { readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';

const DECLARATION = /^(export )?(?:declare )?(?:abstract )?(?:interface|type|function|const|let|class|namespace) (\w+)/;
const LIST = /^(import|export) (?:type )?\{([^}]*)\}(?: from '(.*)')?/;
const STAR = /^export (?:type )?\* (?:as (\w+) )?from '(.*)'/;

/** Each name that the file exports, with a function that gives its declaration, from whichever file has it. */
export function exportsOf(file) {
  const [local, exported] = [new Map(), new Map()];
  const beside = (path) => exportsOf(join(dirname(file), path.replace(/\.[jt]s$/, '.d.ts')));
  const from = (path, name) => () => (path.startsWith('.') ? beside(path).get(name)() : `${name} of '${path}'`);
  const text = readFileSync(file, 'utf8').replace(/^ *\/\*\*.*?\*\/\n/gms, '');
  for (const statement of text.split(/\n(?=\w)/)) {
    const [declaration, list, star] = [DECLARATION, LIST, STAR].map((pattern) => statement.match(pattern));
    if (declaration) {
      const [, isExported, name] = declaration;
      // An overload, or a type and a value of one name.
      const earlier = local.has(name) ? `${local.get(name)()}\n` : '';
      local.set(name, () => earlier + statement.replace(/^(export )?(declare )?/, '').trim());
      if (isExported) exported.set(name, local.get(name));
    } else if (list) {
      const [, verb, items, path] = list;
      for (const [, name, alias = name] of items.matchAll(/(?:type )?(\w+)(?: as (\w+))?/g))
        (verb === 'import' ? local : exported).set(alias, path ? from(path, name) : () => local.get(name)());
    } else if (star?.[1]) exported.set(star[1], () => `namespace { ${[...beside(star[2]).keys()].sort().join(', ')} }`);
    else if (star) for (const [name, declared] of beside(star[2])) exported.set(name, declared);
  }
  return exported;
}
