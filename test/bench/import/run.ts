/** How an import's time and memory grow with its file: `node test/bench/import/run.ts [rows…]`. It needs Linux. */

import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { appendFileSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { ADMIN_TOKEN, startProcess } from '../../support/server/process.ts';

const TICKS_PER_SECOND = 100;
const REPORT_USAGE = 'data:text/javascript,process.on("exit",()=>console.log(JSON.stringify(process.resourceUsage())))';

function cpuSecondsOf(pid) {
  const [user, system] = readFileSync(`/proc/${pid}/stat`, 'utf8').split(' ').slice(13, 15).map(Number);
  return (user + system) / TICKS_PER_SECOND;
}

function writeTable(file, rows) {
  writeFileSync(file, 'id,title,price,votes,due,done\n');
  const row = (n) => `c${n},"Card ${n}, to do",${n % 100}.5,${n % 7},${new Date(n * 6e4).toISOString()},${n % 2}\n`;
  for (let start = 0; start < rows; start += 10_000) {
    appendFileSync(file, Array.from({ length: Math.min(10_000, rows - start) }, (_, n) => row(start + n)).join(''));
  }
}

async function measure(file, rows) {
  writeTable(file, rows);
  const server = await startProcess('test/server/import/worker.ts');
  try {
    const env = { RINGSYNC_URL: server.url, RINGSYNC_SPACE: 'bench', RINGSYNC_TOKEN: ADMIN_TOKEN };
    const args = ['--import', REPORT_USAGE, 'server/cli/main.ts', 'import', file, '-c', 'cards', '--json'];
    const [started, idle] = [performance.now(), cpuSecondsOf(server.pid)];
    const command = spawn(process.execPath, args, { env, stdio: ['ignore', 'pipe', 'inherit'] });
    const [printed] = await Promise.all([text(command.stdout), once(command, 'close')]);
    const [summary, usage] = printed
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line));
    if (summary.documents !== rows) throw new Error(`The import did not take all rows: ${printed}`);
    return {
      rows,
      'wall s': Math.round((performance.now() - started) / 100) / 10,
      'command CPU s': Math.round((usage.userCPUTime + usage.systemCPUTime) / 1e5) / 10,
      'workerd CPU s': Math.round((cpuSecondsOf(server.pid) - idle) * 10) / 10,
      'command peak MB': Math.round(usage.maxRSS / 1024),
    };
  } finally {
    await server.close();
  }
}

const folder = mkdtempSync(join(tmpdir(), 'ringsync-import-'));
try {
  const sizes = process.argv.length > 2 ? process.argv.slice(2).map(Number) : [100_000, 1_000_000];
  for (const rows of sizes) console.log(await measure(join(folder, 'cards.csv'), rows));
} finally {
  rmSync(folder, { recursive: true });
}
