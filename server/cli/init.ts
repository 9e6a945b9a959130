/** `init`: the server's files, written into a project. It never changes a file that is there. */

import { randomBytes } from 'node:crypto';
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import type { Command } from 'commander';
import { outputOf } from './context.ts';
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

/** What the files that were kept still need. */
function adviceFor(folder: string, kept: readonly string[]): string[] {
  const lacks = (file: string, text: string): boolean =>
    kept.includes(file) && !(existsSync(join(folder, file)) && readFileSync(join(folder, file), 'utf8').includes(text));
  const config = ['wrangler.toml', ...OTHER_CONFIGS].find((file) => lacks(file, 'VNODE'));
  return [
    lacks('src/schema.ts', 'defineSchema') && 'src/schema.ts has to export `schema`, made with defineSchema.',
    lacks('src/worker.ts', 'createServer') && 'src/worker.ts has to export the app, Vnode and Ring of createServer.',
    config && `${config} has to bind VNODE to the class Vnode and RING to Ring, and list both in new_sqlite_classes.`,
    lacks('.dev.vars', 'ADMIN_TOKEN') && 'Add ADMIN_TOKEN=<a long random text> to .dev.vars.',
    lacks('.gitignore', '.dev.vars') && 'Add .dev.vars and .wrangler to .gitignore.',
  ].filter((advice) => typeof advice === 'string');
}

async function init(command: Command, folder: string): Promise<void> {
  const otherConfig = OTHER_CONFIGS.find((file) => existsSync(join(folder, file)));
  const files = {
    'src/schema.ts': SCHEMA,
    'src/worker.ts': WORKER,
    [otherConfig ?? 'wrangler.toml']: wranglerConfig(workerName(folder)),
    '.dev.vars': devVars(randomBytes(24).toString('hex')),
    '.gitignore': GITIGNORE,
  };
  const created: string[] = [];
  const kept: string[] = [];
  for (const [file, content] of Object.entries(files)) {
    (create(join(folder, file), content, file === '.dev.vars' ? 0o600 : undefined) ? created : kept).push(file);
  }
  const advice = adviceFor(folder, kept);
  await outputOf(command).result({ created, kept, advice }, [
    ...created.map((file) => `Created ${file}`),
    ...kept.map((file) => `Kept ${file}, which was there`),
    ...(advice.length > 0 ? ['', ...advice] : []),
    '',
    folder === '.' ? 'Next:' : `Next, in ${folder}:`,
    '  npm install --save-dev wrangler # unless the project has it; needs Node 22 or later',
    '  npx wrangler dev',
    '  npx ringsync ping --space demo  # in another terminal',
    '',
    'The Worker admits anybody. Set `auth` in src/worker.ts before you deploy.',
  ]);
}

export function addInitCommand(program: Command): void {
  program
    .command('init')
    .description('write a schema, a Worker and a wrangler.toml; overwrites nothing')
    .argument('[folder]', 'the project', '.')
    .action((folder: string, _, command: Command) => init(command, folder));
}
