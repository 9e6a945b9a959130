/** `init`: the server's files or a whole app, written into a project. It never changes a file that is there. */

import { randomBytes } from 'node:crypto';
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import type { Command } from 'commander';
import { outputOf } from './context.ts';
import { appFiles, manifestAdvice, TEMPLATES } from './template-app.ts';
import { devVars, GITIGNORE, SCHEMA, WORKER, wranglerConfig } from './templates.ts';

/** Wrangler reads either of these in place of a wrangler.toml. */
const OTHER_CONFIGS = ['wrangler.json', 'wrangler.jsonc'];

/** A Worker's name is part of a host name. */
function workerName(folder: string): string {
  const name = basename(resolve(folder))
    .toLowerCase()
    .replace(/[^a-z0-9]+/g, '-');
  return name.slice(0, 50).replace(/^-|-$/g, '') || 'ringsync-server';
}

/** False if something has the name already, even a broken link. */
function create(path: string, content: string, mode?: number): boolean {
  mkdirSync(dirname(path), { recursive: true });
  try {
    writeFileSync(path, content, { flag: 'wx', mode });
    return true;
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'EEXIST') return false;
    throw error;
  }
}

const contentOf = (path: string): string => (existsSync(path) ? readFileSync(path, 'utf8') : '');

/** What the files that were kept still need. */
function adviceFor(folder: string, kept: readonly string[]): string[] {
  const lacks = (file: string, text: string): boolean =>
    kept.includes(file) && !contentOf(join(folder, file)).includes(text);
  const config = ['wrangler.toml', ...OTHER_CONFIGS].find((file) => lacks(file, 'VNODE'));
  return [
    lacks('src/schema.ts', 'defineSchema') && 'src/schema.ts has to export `schema`, made with defineSchema.',
    lacks('src/worker.ts', 'createServer') && 'src/worker.ts has to export the app, Vnode and Ring of createServer.',
    config && `${config} has to bind VNODE to the class Vnode and RING to Ring, and list both in new_sqlite_classes.`,
    lacks('.dev.vars', 'ADMIN_TOKEN') && 'Add ADMIN_TOKEN=<a long random text> to .dev.vars.',
    lacks('.gitignore', '.dev.vars') && 'Add .dev.vars and .wrangler to .gitignore.',
  ].filter((advice) => typeof advice === 'string');
}

interface Plan {
  readonly files: Readonly<Record<string, string>>;
  /** What to say once the files are written. */
  close(kept: readonly string[]): { advice: string[]; next: string[]; note: string };
}

const serverPlan = (folder: string): Plan => ({
  files: { 'src/schema.ts': SCHEMA, 'src/worker.ts': WORKER, 'wrangler.toml': wranglerConfig(workerName(folder)) },
  close: () => ({
    advice: [],
    next: [
      'npm install --save-dev wrangler # unless the project has it; needs Node 22 or later',
      'npx wrangler dev',
      'npx ringsync ping --space demo  # in another terminal',
    ],
    note: 'The Worker admits anybody. Set `auth` in src/worker.ts before you deploy.',
  }),
});

function appPlan(folder: string, template: string): Plan {
  const files = appFiles(template, workerName(folder));
  const { 'package.json': manifest = '', 'README.md': _, '.gitignore': __, ...needed } = files;
  return {
    files,
    close(kept) {
      const { command, advice } = manifestAdvice(folder, manifest);
      const differing = kept.filter((file) =>
        file in needed ? contentOf(join(folder, file)) !== needed[file] : OTHER_CONFIGS.includes(file),
      );
      if (differing.length > 0) {
        advice.push(
          `The app may need the template's ${differing.join(', ')}. To compare, run this in an empty folder.`,
        );
      }
      return {
        advice,
        next: [...(command ? [command] : []), 'npm install', 'npm run dev'],
        note: 'README.md says how to add a real sign-in, and how to deploy.',
      };
    },
  };
}

async function init(command: Command, folder: string, template: string | undefined): Promise<void> {
  const plan = template === undefined ? serverPlan(folder) : appPlan(folder, template);
  const otherConfig = OTHER_CONFIGS.find((file) => existsSync(join(folder, file)));
  const files = {
    ...plan.files,
    '.dev.vars': devVars(randomBytes(24).toString('hex')),
    '.gitignore': plan.files['.gitignore'] ?? GITIGNORE,
  };
  const created: string[] = [];
  const kept: string[] = [];
  for (const [name, content] of Object.entries(files)) {
    const file = name === 'wrangler.toml' ? (otherConfig ?? name) : name;
    (create(join(folder, file), content, file === '.dev.vars' ? 0o600 : undefined) ? created : kept).push(file);
  }
  const closing = plan.close(kept);
  const advice = [...adviceFor(folder, kept), ...closing.advice];
  await outputOf(command).result({ created, kept, advice, ...(template && { next: closing.next }) }, [
    ...created.map((file) => `Created ${file}`),
    ...kept.map((file) => `Kept ${file}, which was there`),
    ...(advice.length > 0 ? ['', ...advice] : []),
    '',
    folder === '.' ? 'Next:' : `Next, in ${folder}:`,
    ...closing.next.map((step) => `  ${step}`),
    '',
    closing.note,
  ]);
}

export function addInitCommand(program: Command): void {
  program
    .command('init')
    .description('write a schema, a Worker and a wrangler.toml, or a whole app; overwrites nothing')
    .argument('[folder]', 'the project', '.')
    .option('--template <name>', `write a whole app: ${TEMPLATES.join(', ')}`)
    .action((folder: string, { template }: { template?: string }, command: Command) => init(command, folder, template));
}
