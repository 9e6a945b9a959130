/** Release 1's `ringsync` command as a process. It sees none of the developer's own settings. */

import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { CACHE, RELEASE_1 } from './sources.ts';

export function runRelease1Command(args, { env = {}, cwd = RELEASE_1, input = '' } = {}) {
  return new Promise((resolve) => {
    const options = { cwd, env: { NODE_COMPILE_CACHE: join(CACHE, 'compiled'), ...env } };
    const main = join(RELEASE_1, 'server/cli/main.ts');
    const child = execFile(process.execPath, [main, ...args], options, (_error, stdout, stderr) =>
      resolve({ code: child.exitCode, stdout, stderr }),
    );
    // A command that fails early does not read its input.
    child.stdin.on('error', () => {}).end(input);
  });
}
