/** The manual's examples, as modules that a test can run. */

import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { afterAll } from 'vitest';

export function blocksOf(page, language) {
  const fenced = new RegExp(`^\`\`\`${language}\n(.*?)^\`\`\`$`, 'gms');
  return [...readFileSync(`docs/${page}.md`, 'utf8').matchAll(fenced)].map(([, code]) => code);
}

/** Makes a folder that lasts as long as the calling file. */
export function useExamples() {
  // Under node_modules, so that the examples find hono and jose.
  mkdirSync('node_modules/.cache', { recursive: true });
  const folder = resolve(mkdtempSync('node_modules/.cache/examples-'));
  writeFileSync(join(folder, 'package.json'), '{ "type": "module" }');
  afterAll(() => rmSync(folder, { recursive: true }));

  /** Writes each TypeScript example as a module that imports the sources, and returns their paths. */
  function modulesOf(page) {
    return blocksOf(page, 'ts').map((code, index) => {
      const path = join(folder, code.match(/^\/\/ (\w+\.ts)\n/)?.[1] ?? `${page}-${index}.ts`);
      const source = (_, server) => `'../../../${server ? 'server' : 'sdk'}/index.ts'`;
      writeFileSync(path, code.replace(/'ringsync(\/server)?'/g, source));
      return path;
    });
  }
  return { folder, modulesOf };
}
