/** The manual's whole examples, as modules that import the sources and check what their comments say. */

import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { afterAll } from 'vitest';

// Inside the project, so that the examples find zod, and outside node_modules, so that they are transformed.
const CACHE = 'test/release-1/.cache';

/** `code; // → value` becomes a comparison, and `code; // throws 'words'` has to throw them. */
const withChecks = (code) =>
  code
    .replace(/^(.*); \/\/ → (.*)$/gm, 'expect($1).toEqual($2);')
    .replace(/^(.*); \/\/ throws (.*)$/gm, 'expect(() => $1).toThrow($2);');

export function examplesOf(...pages) {
  mkdirSync(CACHE, { recursive: true });
  const folder = resolve(mkdtempSync(join(CACHE, 'examples-')));
  afterAll(() => rmSync(folder, { recursive: true }));
  const examples = pages.flatMap((page) => {
    const blocks = readFileSync(`docs/${page}.md`, 'utf8').matchAll(/^```ts\n(import .*?)^```$/gms);
    return [...blocks].map(([, code], index) => {
      const name = `${page}-${index + 1}`;
      const source = code.replace(/'ringsync(\/crdt)?'/g, "'../../../../sdk$1/index.ts'");
      const [plain, checked] = [join(folder, `${name}.ts`), join(folder, `${name}.checked.ts`)];
      writeFileSync(plain, source);
      writeFileSync(checked, `import { expect } from 'vitest';\n${withChecks(source)}`);
      return { name, code, plain, checked, claims: code.match(/\/\/ (→|throws)/g)?.length ?? 0 };
    });
  });
  return { folder, examples };
}
