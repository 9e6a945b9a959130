// Serves the demo on local workerd, with an admin token that is made once and kept in .dev.vars.
import { spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { appendFileSync, existsSync, readFileSync } from 'node:fs';
import { parseEnv } from 'node:util';

const SECRETS = '.dev.vars';
const port = process.env.PORT ?? '8787';

if (!existsSync(SECRETS) || !parseEnv(readFileSync(SECRETS, 'utf8')).ADMIN_TOKEN) {
  appendFileSync(SECRETS, `\nADMIN_TOKEN=${randomBytes(24).toString('base64url')}\n`, { mode: 0o600 });
}

console.log(`
Demo:        http://localhost:${port}
Console:     http://localhost:${port}/console (the demo's menu opens it on your board)
Admin token: the ADMIN_TOKEN line of the file ${SECRETS}
`);
const wrangler = spawn(
  process.execPath,
  ['node_modules/wrangler/bin/wrangler.js', 'dev', '--port', port, ...process.argv.slice(2)],
  {
    stdio: 'inherit',
    env: {
      CLOUDFLARE_CF_FETCH_ENABLED: 'false',
      WRANGLER_SEND_METRICS: 'false',
      WRANGLER_HIDE_BANNER: 'true',
      X_LOCAL_OBSERVABILITY: 'false',
      ...process.env,
    },
  },
);
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => wrangler.kill(signal));
wrangler.on('exit', (code) => process.exit(code ?? 0));
