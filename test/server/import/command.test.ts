/** The command with real files, and with servers that are slow, limited, old or no Ringsync at all. */

import { once } from 'node:events';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { gzipSync } from 'node:zlib';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { WORKER } from '../../compat/releases.ts';
import { startRelease1 } from '../../release-1/server.ts';
import { newFolder, runCli } from '../../support/server/cli.ts';
import { operate } from '../../support/server/operations.ts';
import { ADMIN_TOKEN, startProcess } from '../../support/server/process.ts';

let server;
beforeAll(async () => {
  server = await startProcess('test/server/import/worker.ts');
});
afterAll(() => server.close());

function session(target = server, files = {}) {
  const [admin, cwd] = [operate(target), newFolder()];
  for (const [name, content] of Object.entries(files)) writeFileSync(join(cwd, name), content);
  const env = { RINGSYNC_URL: target.url, RINGSYNC_SPACE: admin.space, RINGSYNC_TOKEN: ADMIN_TOKEN };
  return { admin, cwd, run: (line, input = '') => runCli(line.split(' '), { env, cwd, input }) };
}

async function listen(handler) {
  const site = createServer(handler).listen(0, '127.0.0.1');
  onTestFinished(() => {
    site.close().closeAllConnections();
  });
  await once(site, 'listening');
  return `http://127.0.0.1:${site.address().port}`;
}

/** The server behind a proxy that drops its headers, and answers as Cloudflare does where `isTooMuch`. */
const behindProxy = (isTooMuch) =>
  listen(async (request, response) => {
    const { method, url, headers } = request;
    const body = method === 'POST' ? await buffer(request) : undefined;
    if (isTooMuch(url, body)) return response.writeHead(503).end('error code: 1102');
    const answer = await fetch(server.url + url, { method, body, headers: { Authorization: headers.authorization } });
    response.writeHead(answer.status).end(Buffer.from(await answer.arrayBuffer()));
  });

const failure = (code, cause) => ({ code, stdout: '', stderr: expect.stringMatching(cause) });
const rows = (count) => [...Array(count).keys()].map((n) => `c${n},${n}\n`).join('');

test("a gzipped table imports with --id and --drop, and warnings name the file's lines across requests", async () => {
  const table = `Key,Votes,Due,Owner,Note\n${rows(1100).replaceAll('\n', ',,ann,x\n')}c1,7,2026-03-04 05:06,bo,y\n`;
  const { admin, run } = session(server, { 'cards.csv.gz': gzipSync(table) });
  const { code, stdout, stderr } = await run('import cards.csv.gz -c cards --id key --drop owner --drop note');
  expect([code, stdout]).toEqual([
    0,
    'Imported 1,100 documents: 1,100 changed, 0 unchanged.\nRecords that repeat an earlier id: 1.\n',
  ]);
  expect(stderr).toMatch(/^Read 1,000 records \(\d+%\)\./);
  expect(stderr).toMatch(/Warning: Line 1102: Field "due" .*UTC.*\nWarning: Line 1102: The id "c1" is repeated/);
  expect((await admin.values()).c1).toMatchObject({ votes: 7, due: { $date: '2026-03-04T05:06:00.000Z' } });
});

test('a dry run lists the faults of all requests, shows its progress, and writes nothing', async () => {
  const { admin, run } = session(server, {
    good: `id,votes\n${rows(1100)}`,
    bad: `id,votes\nx,few\n${rows(1100)}y,many\n`,
  });
  expect(await run('import good -c cards --dry-run')).toEqual({
    code: 0,
    stdout: 'Checked 1,100 documents: 1,100 would change, 0 would not.\nThis was a dry run: nothing has changed.\n',
    stderr: expect.stringMatching(/^Checked 1,000 documents \(\d+%\)\./),
  });
  expect(await run('import bad -c cards --dry-run -q')).toEqual(
    failure(1, /^ringsync: Line 2: .*"few".*\nringsync: Line 1103: .*"many".*\nringsync: Nothing was imported.\n$/),
  );
  expect(await run('import good -c cards --dates ymd')).toEqual(failure(2, /--dates takes dmy or mdy/));
  expect((await admin.call('GET', '/admin/space')).status).toBe(404);
});

test('an export of a mistyped space creates none, and never costs the backup', async () => {
  const { admin, cwd, run } = session();
  await admin.import('id\na\n', '?collection=cards');
  expect((await run('export backup')).code).toBe(0);
  const backup = readFileSync(join(cwd, 'backup'), 'utf8');
  const typo = operate(server);
  expect(await run(`export backup -s ${typo.space}`)).toEqual(failure(3, /no space/));
  expect((await typo.call('GET', '/admin/space')).status).toBe(404);
  expect((await run(`ping -s ${typo.space}`)).code).toBe(0);
  expect(await run(`export backup -s ${typo.space}`)).toEqual(failure(3, /is empty, and backup is a backup of/));
  expect([readdirSync(cwd), readFileSync(join(cwd, 'backup'), 'utf8')]).toEqual([['backup'], backup]);
});

test('import and export go on in smaller pieces when the Worker runs out of CPU time', async () => {
  const { admin, run } = session();
  await admin.resize(24);
  const url = await behindProxy((path, body) => /pages=(32|16)/.test(path) || `${body}`.split('\n').length > 301);
  const imported = await run(`import -c cards --url ${url}`, `id,votes\n${rows(1200)}`);
  expect(imported).toMatchObject({ code: 0, stdout: 'Imported 1,200 documents: 1,200 changed, 0 unchanged.\n' });
  expect(imported.stderr.match(/limit on CPU time.*Trying again/g)).toHaveLength(2);
  expect(await run(`export --url ${url}`)).toEqual({
    code: 0,
    stdout: await admin.export(),
    stderr: expect.stringMatching(/Exported \d+ documents \(\d+%\)/),
  });
});

describe('a server that is not Ringsync', () => {
  const answering = (status, type, body) => (_, response) =>
    response.writeHead(status, { 'Content-Type': type }).end(body);
  const stalling = (_, response) => response.writeHead(200).write('{');

  test.for([
    ['a web page', 'delete cards a', answering(200, 'text/html', '<p>'), 1, /a web page, and not as a Ringsync/],
    ['no content', 'publish news 1', answering(204, 'text/plain', ''), 1, /not as a Ringsync/],
    ['other JSON', 'ring status', answering(200, 'application/json', '{"ok":true}'), 1, /other JSON/],
    [
      'an error like ours',
      'get cards a',
      answering(404, 'application/json', '{"error":{"code":"not_found","message":"No"}}'),
      1,
      /other JSON/,
    ],
    ["a gateway's error", 'import', answering(502, 'text/html', '<p>'), 5, /answered 502/],
    ['nothing', 'export backup', () => {}, 5, /did not answer within 0.3 s.*--timeout/],
    ['half', 'keys cards', stalling, 5, /did not answer within/],
  ])('and answers %s fails "%s"', async ([, line, handler, code, cause]) => {
    const env = {
      RINGSYNC_URL: await listen(handler),
      RINGSYNC_SPACE: 'acme',
      ...(/within/.test(cause) && { RINGSYNC_TIMEOUT: '0.3' }),
    };
    expect(await runCli(line.split(' '), { env })).toEqual(failure(code, cause));
  });
});

test('a refused token is named by where it came from, and .dev.vars may be UTF-16', async () => {
  const { admin, cwd, run } = session();
  expect(await run('ping --token wrong')).toEqual(failure(4, /refused the token in --token/));
  const ping = (text) => {
    writeFileSync(join(cwd, '.dev.vars'), Buffer.from(`\ufeff${text}\r\n`, 'utf16le'));
    return runCli(['ping', '--url', server.url, '--space', admin.space], { cwd });
  };
  expect((await ping(`ADMIN_TOKEN=${ADMIN_TOKEN}`)).code).toBe(0);
  expect(await ping('ADMIN_TOKEN=other')).toEqual(failure(4, /token in \.dev\.vars.*UTF-16.*save it as UTF-8/));
  expect(await ping('OTHER=1')).toEqual(failure(4, /\.dev\.vars has no ADMIN_TOKEN/));
});

test("release 1's server takes what needs no conversion, and is called too old for the rest", async () => {
  const old = await startRelease1(WORKER);
  onTestFinished(() => old.close());
  const { admin, run } = session(old);
  expect(await run('import -c things', 'id,votes\na,3\n')).toEqual(failure(1, /too old for CSV.*Nothing was imported/));
  expect(await run('import -c things --dry-run', '{"id":"a"}')).toEqual(failure(1, /too old for --dry-run/));
  expect(await run('import -c things --dates dmy', '{"id":"a"}')).toEqual(failure(1, /too old for --dates/));
  expect(await admin.documents()).toEqual([]);
  const { stdout } = await run('import -c things --json', '{"things":[{"_id":"a","votes":3},{"_id":"a","title":"x"}]}');
  expect(JSON.parse(stdout)).toMatchObject({ documents: 1, changed: 1, repeated: 1 });
  expect((await admin.values()).a).toMatchObject({ votes: 3, title: 'x' });
});
