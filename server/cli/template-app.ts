/** The whole apps that `init --template` writes. Their sources are the package's `templates` folder. */

import { readdirSync, readFileSync, statSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join, resolve, sep } from 'node:path';
import { Failure } from './failure.ts';

export const TEMPLATES = ['react'];

interface Manifest {
  name?: string;
  type?: string;
  scripts?: Record<string, string>;
  dependencies?: Record<string, string>;
  devDependencies?: Record<string, string>;
}

/** What npm writes when it is asked for a package.json with nothing in it. */
const PLACEHOLDER_SCRIPT = /^echo "Error: no test specified"/;

const packageRoot = (): string => dirname(createRequire(import.meta.url).resolve('ringsync/package.json'));
const withSlashes = (path: string): string => path.split(sep).join('/');

function manifestIn(folder: string): Manifest | undefined {
  try {
    return Object(JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8').trim()));
  } catch {
    return undefined;
  }
}

/**
 * Where the app can install Ringsync from: wherever this copy came from, as the project or npx's cache that holds it
 * has recorded. A bare version would name whatever a registry has under that name.
 */
function ownSource(): string {
  const root = packageRoot();
  const [host = root] = root.split(`${sep}node_modules${sep}`);
  const { dependencies, devDependencies } = manifestIn(host) ?? {};
  const source = dependencies?.ringsync ?? devDependencies?.ringsync ?? `file:${root}`;
  return source.startsWith('file:') ? `file:${withSlashes(resolve(host, source.slice('file:'.length)))}` : source;
}

/** Each file's content, by its path in the app. */
export function appFiles(template: string, name: string): Record<string, string> {
  if (!TEMPLATES.includes(template)) {
    throw new Failure('usage', `There is no template "${template}". Choose from: ${TEMPLATES.join(', ')}.`);
  }
  const folder = join(packageRoot(), 'templates', template);
  const paths = readdirSync(folder, { recursive: true, encoding: 'utf8' }).filter((path) =>
    statSync(join(folder, path)).isFile(),
  );
  const manifest = { ...manifestIn(folder), name };
  manifest.dependencies = { ...manifest.dependencies, ringsync: ownSource() };
  const contentOf = (path: string): string => {
    if (path === 'package.json') return `${JSON.stringify(manifest, null, 2)}\n`;
    const content = readFileSync(join(folder, path), 'utf8');
    return path === 'wrangler.toml' ? content.replace(/^name = .*/, `name = "${name}"`) : content;
  };
  // npm packs no file that is called .gitignore.
  return Object.fromEntries(paths.sort().map((path) => [withSlashes(path).replace(/^_/, '.'), contentOf(path)]));
}

/** The command that gives a project's own package.json what the app needs, and what the user has to decide. */
export function manifestAdvice(folder: string, wantedText: string): { command?: string; advice: string[] } {
  const own = manifestIn(folder);
  if (!own) return { advice: ['package.json is not valid JSON. Mend or delete it, and run this again.'] };
  const wanted: Manifest = JSON.parse(wantedText);
  const scripts = Object.entries(own.scripts ?? {}).filter(([, script]) => !PLACEHOLDER_SCRIPT.test(script));
  const installed = { ...own.dependencies, ...own.devDependencies };
  const lacking = (section: Exclude<keyof Manifest, 'name' | 'type'>, present: object): string[] =>
    Object.entries(wanted[section] ?? {})
      .filter(([key]) => !(key in present))
      .map(([key, value]) => `"${section}.${key}=${value}"`);
  const settings = [
    ...(own.type === 'module' ? [] : ['type=module']),
    ...lacking('scripts', Object.fromEntries(scripts)),
    ...lacking('dependencies', installed),
    ...lacking('devDependencies', installed),
  ];
  const advice = scripts
    .filter(([key, script]) => (wanted.scripts?.[key] ?? script) !== script)
    .map(([key]) => `package.json has its own script "${key}". The template's is: ${wanted.scripts?.[key]}`);
  return settings.length > 0 ? { command: `npm pkg set ${settings.join(' ')}`, advice } : { advice };
}
