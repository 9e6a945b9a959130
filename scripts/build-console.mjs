// Turns the console's page into one string in a module, so that a Worker serves it with no assets binding.
import { createHash } from 'node:crypto';
import { existsSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { buildSync } from 'esbuild';

const folder = join(import.meta.dirname, '../server/console');
const target = join(folder, 'page.built.ts');

function bundle(name) {
  const options = { bundle: true, minify: true, format: 'esm', target: 'es2023', legalComments: 'none', write: false };
  return buildSync({ entryPoints: [join(folder, 'page', name)], ...options }).outputFiles[0].text;
}

const script = bundle('main.ts');
const style = bundle('style.css');
const html = readFileSync(join(folder, 'page/index.html'), 'utf8')
  .replace(/\n\s*/g, '\n')
  .replace('</head>', () => `<style>${style}</style><script type="module">${script}</script></head>`);
const hash = (text) => `sha256-${createHash('sha256').update(text).digest('base64')}`;

const source = Object.entries({ HTML: html, SCRIPT_HASH: hash(script), STYLE_HASH: hash(style) })
  .map(([name, value]) => `export const ${name}: string = ${JSON.stringify(value)};\n`)
  .join('');
const built = `// Made from page/ by scripts/build-console.mjs.\n${source}`;

// Renamed into place, and only on a change: a watcher or a test may be bundling the server right now.
if (!existsSync(target) || readFileSync(target, 'utf8') !== built) {
  writeFileSync(`${target}.${process.pid}`, built);
  renameSync(`${target}.${process.pid}`, target);
}
