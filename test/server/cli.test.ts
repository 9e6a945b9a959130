import { once } from 'node:events';
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { afterAll, afterEach, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { openClient } from '../support/client/clients.ts';
import { newFolder, runCli, startCli } from '../support/server/cli.ts';
import { fromLines, operate, toLines } from '../support/server/operations.ts';
import { ADMIN_TOKEN, startWorker } from '../support/server/workerd.ts';

let server;
beforeAll(async () => {
  server = await startWorker('test/support/workers/stalling.ts');
});
afterAll(() => server.close());

const stall = (call = '') => fetch(`${server.url}/stall?call=${call}`);
afterEach(() => stall());

/** A new space, and the command set up for it in an empty folder. */
function session() {
  const [admin, cwd] = [operate(server), newFolder()];
  const env = { RINGSYNC_URL: server.url, RINGSYNC_SPACE: admin.space, RINGSYNC_TOKEN: ADMIN_TOKEN };
  const start = (line, input = '') => startCli(line.split(' '), { env, cwd, input });
  const run = (line, input = '') => start(line, input).ended;
  const ok = async (line, input = '') => {
    const { code, stdout, stderr } = await run(line, input);
    expect(code, stderr).toBe(0);
    return stdout;
  };
  return {
    admin,
    cwd,
    start,
    run,
    ok,
    json: async (line, input = '') => JSON.parse(await ok(`${line} --json`, input)),
  };
}

const notes = (count) => toLines([...Array(count).keys()].map((n) => ({ id: `n${n}`, text: `Note ${n}` })));
const failure = (code, cause) => ({ code, stdout: '', stderr: expect.stringMatching(cause) });

test('--help lists every command and the exit codes', async () => {
  const { code, stdout } = await runCli(['--help']);
  expect(code).toBe(0);
  expect(stdout.match(/(?<=^ {2})[a-z]+/gm).join(' ')).toBe(
    'init spaces kick ping ring space get put delete keys export import backups publish subscribe run hooks redis help',
  );
  expect(stdout).toContain('Exit codes: 0 done');
});

describe('init', () => {
  test('writes a project, and a second run changes nothing', async () => {
    const cwd = newFolder();
    const { created } = JSON.parse((await runCli(['init', 'My App', '--json'], { cwd })).stdout);
    expect(created).toEqual(['src/schema.ts', 'src/worker.ts', 'wrangler.toml', '.dev.vars', '.gitignore']);
    const contents = () => created.map((file) => readFileSync(join(cwd, 'My App', file), 'utf8'));
    const first = contents();
    expect(first[2]).toContain('name = "my-app"');
    expect(first[3]).toMatch(/^ADMIN_TOKEN=\w{48}$/m);
    expect((await runCli(['init', 'My App'], { cwd })).stdout).toContain('Kept .dev.vars');
    expect(contents()).toEqual(first);
  });

  test("keeps a project's own files, and says what they lack", async () => {
    const cwd = newFolder();
    mkdirSync(join(cwd, 'src'));
    for (const file of ['src/worker.ts', 'wrangler.jsonc']) writeFileSync(join(cwd, file), '// mine');
    const { stdout } = await runCli(['init'], { cwd });
    expect(stdout).toMatch(/src\/worker.ts has to export.*\nwrangler.jsonc has to bind VNODE/);
    expect(readFileSync(join(cwd, 'src/worker.ts'), 'utf8')).toBe('// mine');
    expect(readdirSync(cwd)).not.toContain('wrangler.toml');
  });
});

test("ping takes a local server's token from .dev.vars, and fails if a vnode does not answer", async () => {
  const { admin, cwd, run } = session();
  const ping = () => runCli(['ping', '--url', server.url, '--space', admin.space], { cwd });
  expect(await ping()).toEqual(failure(4, /--token or RINGSYNC_TOKEN/));
  writeFileSync(join(cwd, '.dev.vars'), `ADMIN_TOKEN="${ADMIN_TOKEN}"\r\n`);
  expect((await ping()).stdout.match(/\/\d +pong +\d+ ms$/gm)).toHaveLength(4);
  await stall('ping&spare=3');
  expect(await run('ping')).toMatchObject({ code: 5, stderr: 'ringsync: 1 of 4 vnodes did not answer.\n' });
});

test('documents are put, read, listed and deleted', async () => {
  const { admin, ok, json, run } = session();
  await admin.import(notes(1100), '?collection=notes');
  expect(await json('put notes ../a?b {"text":"Hi"}')).toEqual({ id: '../a?b', text: 'Hi' });
  const text = 'Zoë \u001b[2J\u009b';
  await ok('put notes g/1', Buffer.from(`\ufeff${JSON.stringify({ text })}\r\n`, 'utf16le'));
  const printed = await ok('get notes g/1');
  expect(printed).toContain('Zoë \\u001b[2J\\u009b');
  expect(JSON.parse(printed)).toEqual({ id: 'g/1', text });

  expect(new Set((await ok('keys notes')).trimEnd().split('\n')).size).toBe(1102);
  expect(await ok('keys notes --group g')).toBe('g/1\n');
  expect(await json('keys notes --where {"text":"Hi"}')).toBe('../a?b');
  expect(await ok('delete notes g/1')).toBe('Deleted g/1 from notes.\n');
  const { code, stderr } = await run('get notes g/1 --json');
  expect([code, JSON.parse(stderr).error.code]).toEqual([3, 'not_found']);
});

test('a resize is planned, shows its progress, and then status and locate tell where documents are', async () => {
  const { admin, start, ok, json, run } = session();
  await admin.import(notes(50), '?collection=notes');
  expect(await ok('ring resize 5 --dry-run')).toMatch(/204 of 1,024 partitions move.\n.*\n0 +4 +51\n/);
  expect(await admin.ring()).toMatchObject({ version: 1, state: 'stable' });

  await stall('copyIn');
  expect(await json('ring resize 5 --no-wait')).toMatchObject({ from: 4, to: 5, state: 'moving' });
  const waiting = start('ring resize 5');
  await expect.poll(() => waiting.output.stderr).toContain('Resizing to 5: 0 of 204 partitions moved');
  expect(await run('ring resize 9')).toEqual(failure(1, /to 5 vnodes is under way/));
  await stall();
  expect(await waiting.ended).toMatchObject({ code: 0, stdout: 'The ring has 5 vnodes, at version 2.\n' });

  const moved = (await admin.onVnodes(5, 'SELECT id, partition FROM documents'))[4];
  const drawing = await ok('ring status');
  expect(drawing).toContain('5 vnodes, 50 documents, version 2, stable');
  expect(new Set(drawing.split('\n\n')[1].match(/\S/g))).toEqual(new Set('01234'));
  expect(drawing).toMatch(new RegExp(`/4 +204 +19.9% .* ${moved.length} +#+$`, 'm'));
  const [{ id, partition }] = moved;
  expect(await json(`ring locate ${id}/part`)).toMatchObject({ group: id, partition, vnode: 4 });
});

test('an export goes into a ring of another size with equal values, and importing again changes nothing', async () => {
  const [from, to] = [session(), session()];
  // More arcs than one request of an export reads.
  await from.admin.resize(40);
  const imported = await from.run('import --collection notes', notes(1200));
  expect(imported).toEqual({
    code: 0,
    stdout: 'Imported 1,200 documents: 1,200 changed, 0 unchanged.\n',
    stderr: expect.stringContaining('Imported 1,000 documents.'),
  });
  const file = join(from.cwd, 'backup.jsonl');
  expect(await from.json('export backup.jsonl')).toEqual({ file: 'backup.jsonl', documents: 1200 });
  const backup = readFileSync(file, 'utf8');
  expect(backup).toBe(await from.admin.export());

  await to.admin.resize(3);
  writeFileSync(join(to.cwd, 'saved'), Buffer.from(`\ufeff${backup.replaceAll('\n', '\r\n')}`, 'utf16le'));
  expect(await to.json('import saved')).toMatchObject({ changed: 1200 });
  expect(await to.ok('import', backup.replace('"Note 7"', '"Edited"'))).toMatch(/ 0 changed.*\n.*differs: 1\./);
  const { stdout, stderr } = await to.run('export --quiet');
  expect([fromLines(stdout).slice(1), stderr]).toEqual([fromLines(backup).slice(1), '']);
});

test('an export that is interrupted leaves the earlier backup, and one that meets a fault tries again', async () => {
  const { admin, cwd, start } = session();
  await admin.import(notes(3), '?collection=notes');
  writeFileSync(join(cwd, 'backup'), 'earlier');
  await stall('exportPage');
  const [interrupted, patient] = [start('export backup'), start('export')];
  for (const { output } of [interrupted, patient]) await expect.poll(() => output.stderr).toContain('Trying again.');
  interrupted.child.kill('SIGINT');
  expect((await interrupted.ended).code).toBe(130);
  await stall();
  expect([readdirSync(cwd), readFileSync(join(cwd, 'backup'), 'utf8')]).toEqual([['backup'], 'earlier']);
  expect(await patient.ended).toMatchObject({ code: 0, stdout: await admin.export() });
});

test('a cut-off export imports nothing, unless the check is turned off', async () => {
  const { admin, cwd, run } = session();
  const source = operate(server);
  await source.import(notes(3), '?collection=notes');
  writeFileSync(join(cwd, 'cut'), (await source.export()).slice(0, -50));
  expect(await run('import cut')).toEqual(failure(1, /Line 4: The export is cut off.* Nothing was imported/));
  expect(await admin.documents()).toEqual([]);
  expect(await run('import cut --no-check')).toEqual(failure(1, /Line 4: .* Earlier lines stay imported/));
  expect(await admin.documents()).toHaveLength(2);
});

test("a record that the server refuses is named by the file's line, not the request's", async () => {
  const input = `\n\n${notes(1001)}\n{"txet":"Oops"}\n`;
  expect(await session().run('import -c notes', input)).toEqual(failure(1, /Line 1005: .*no field "txet"/));
});

test('subscribe prints what publish sends, through a resize, until it has its count or is interrupted', async () => {
  const { admin, start, ok, json } = session();
  expect((await json('ring locate news')).vnode).not.toBe(0);
  const [counting, endless] = [start('subscribe news --count 1'), start('subscribe news --json')];
  // A message reaches only those who have joined, so it is sent until both have.
  await expect
    .poll(async () => (await ok('publish news {"n":1}')) && counting.output.stdout && endless.output.stdout)
    .toBeTruthy();
  expect(await counting.ended).toMatchObject({ code: 0, stdout: '{"n":1}\n' });

  await admin.resize(1);
  const publish = () => admin.call('POST', '/topics/news', '"moved"');
  await expect.poll(async () => (await publish()) && endless.output.stdout).toContain('moved');
  endless.child.kill('SIGINT');
  const { code, stdout } = await endless.ended;
  expect([code, fromLines(stdout)[0]]).toMatchObject([0, { topic: 'news', message: { n: 1 } }]);
});

test('a deleted space keeps no document, even on retired vnodes, and a device cannot bring it back', async () => {
  const { admin, run, ok } = session();
  await admin.import(notes(40), '?collection=notes');
  await admin.resize(3);
  const db = await openClient(admin.at);
  const errors = [];
  db.on('error', ({ code }) => errors.push(code));
  await db.synced();
  expect(await run('space delete')).toEqual(failure(2, /--yes/));
  expect(await admin.documents()).toHaveLength(40);

  expect(await ok('space delete --yes')).toBe(`Deleted the space ${admin.space}.\n`);
  await expect.poll(() => errors).toContain('not_found');
  errors.length = 0;
  db.collection('notes').put('late', { text: 'Too late' });
  await expect.poll(() => errors).toContain('not_found');
  expect(await run('put notes n1 {}')).toEqual(failure(3, /was deleted/));
  expect((await admin.onVnodes(4, 'SELECT id FROM documents')).flat()).toEqual([]);
  await db.close();

  expect(await ok('ring resize 2')).toBe('A new ring of 2 vnodes.\n');
  expect(await admin.documents()).toEqual([]);
});

test.for([
  ['rign status', 2, /did you mean ring/],
  ['ring resize 1025', 2, /from 1 to 1024/],
  ['ping --space=', 2, /Name the space/],
  ['ping --url sync.example.com', 2, /--url must be/],
  ['put notes a {text:1}', 2, /as JSON.*double quotes/],
  ['publish news', 2, /Give the message/],
  ['put notes a {"txet":1}', 1, /no field "txet"/],
  ['import missing.jsonl', 1, /missing.jsonl: no such file or directory/],
  ['export missing/backup', 1, /missing\/backup: no such file or directory/],
  ['import -c note', 3, /no collection "note". It has: cards, notes/],
  ['import', 1, /empty. Nothing was imported/],
  ['export --token wrong', 4, /ADMIN_TOKEN/],
])('"%s" exits with %i and names the cause', async ([line, code, cause]) => {
  expect(await session().run(line)).toEqual(failure(code, cause));
});

test('a wrong address is never taken for a missing document', async () => {
  const { admin, run } = session();
  const get = (url) => run(`get notes a --url ${url}`);
  expect(await get(`${server.url}/v1/${admin.space}`)).toEqual(failure(1, /leave \/v1\/<space> out/));

  const site = createServer((request, response) =>
    request.url.startsWith('/down') ? request.socket.destroy() : response.writeHead(404).end('<html>'),
  ).listen(0, '127.0.0.1');
  onTestFinished(() => void site.close());
  await once(site, 'listening');
  const url = `http://127.0.0.1:${site.address().port}`;
  expect(await get(url)).toEqual(failure(1, /not as a Ringsync server/));
  expect(await get(`${url}/down`)).toEqual(failure(5, /Cannot reach/));
});
