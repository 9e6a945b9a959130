/** What `init` writes, from the packed package, under Cloudflare's Vite plugin. */

import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { AxeBuilder } from '@axe-core/playwright';
import { expect, test } from '@playwright/test';
import { errorsOf, MARKUP, SCREENS } from '../../support/browser/looks.ts';
import { link, linkDependencies, startVite, unpack } from '../../support/package/project.ts';
import { run, scratchFolder } from '../../support/package/tarball.ts';
import { OFFLINE_ENV } from '../../support/server/wrangler.ts';

Object.assign(process.env, OFFLINE_ENV);
test.describe.configure({ mode: 'default', timeout: 400_000 });

const LONG_TITLE = 'Fix the sign-in on networks that have a portal';

let folder;
let app;
let ringsync;
const cleanups = [];

test.beforeAll(async () => {
  test.setTimeout(400_000);
  folder = scratchFolder();
  app = join(folder, 'tracker');
  const command = await unpack(folder);
  ringsync = (cwd, ...args) => run(cwd, process.execPath, command, ...args);
  mkdirSync(app);
  await ringsync(app, 'init', '--template', 'react');
  linkDependencies(app);
  // Ringsync's hooks look for their peer from where Ringsync is.
  link(folder, ['react', '@types/react']);
  await run(app, 'npm', 'run', 'build');
});
test.afterEach(async () => {
  for (const cleanup of cleanups.splice(0).reverse()) await cleanup();
});
test.afterAll(() => rmSync(folder, { recursive: true, force: true, maxRetries: 5 }));

async function serve(cwd, command) {
  const { url, stop } = await startVite(cwd, command);
  cleanups.push(stop);
  return url;
}

async function visit(browser, url, screen) {
  const context = await browser.newContext(screen);
  cleanups.push(() => context.close());
  context.setDefaultTimeout(90_000);
  const page = await context.newPage();
  page.on('dialog', (dialog) => dialog.accept());
  await page.goto(url);
  return page;
}

async function submit(page, label, text) {
  await page.getByLabel(label, { exact: true }).fill(text);
  await page.keyboard.press('Enter');
}

const open = (page, name) => page.getByRole('link', { name }).click();

/** axe finds nothing of any weight, and the page does not scroll sideways. */
async function expectFlawless(page, name, colorScheme = 'light') {
  await page.emulateMedia({ colorScheme });
  if (process.env.SCREENSHOTS) await page.screenshot({ path: join(process.env.SCREENSHOTS, `${name}.png`) });
  const { violations } = await new AxeBuilder({ page }).setLegacyMode().options({ preload: false }).analyze();
  expect(violations.flatMap(({ id, nodes }) => nodes.map(({ html }) => `${name}, ${id}: ${html}`))).toEqual([]);
  expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBeLessThanOrEqual(
    page.viewportSize().width,
  );
}

test('the app passes its own types and tests', async () => {
  await run(app, 'npm', 'run', 'types');
  expect(await run(app, 'npm', 'test', '--', '--maxWorkers=1', '--no-color')).toMatch(/Tests +\d+ passed/);
});

test('two users invite, edit together, go offline and are removed', async ({ browser }) => {
  const url = await serve(app, 'preview');
  const ann = await visit(browser, url, SCREENS.desktop);
  const bob = await visit(browser, url, SCREENS.phone);
  const errors = errorsOf(ann);
  const description = (page) => page.getByLabel('Description');

  await test.step('an invitation brings a private project, and a notification', async () => {
    await expect(bob.getByLabel('Your name')).toBeVisible();
    await expectFlawless(bob, 'sign-in');
    await submit(ann, 'Your name', 'ann');
    await submit(ann, 'New project', 'Apollo');
    await submit(ann, 'New issue', 'Fix the login');
    await submit(ann, 'New issue', MARKUP);
    await submit(bob, 'Your name', 'bob');
    await expect(bob.getByText('No projects yet')).toBeVisible();
    await ann.getByLabel('Their role').selectOption('viewer');
    await submit(ann, 'User to invite', 'bob');
    await expect(bob.getByRole('link', { name: 'Apollo' })).toBeVisible();
    await expectFlawless(bob, 'projects');
    await open(bob, 'Inbox 1');
    await open(bob, 'ann made you a viewer of Apollo');
    await expect(bob.getByRole('link', { name: MARKUP })).toBeVisible();
    await expect(bob.getByLabel('New issue')).toBeHidden();
    await ann.getByLabel('Role of bob').selectOption('editor');
    await expect(bob.getByLabel('New issue')).toBeVisible();
    await expectFlawless(ann, 'project-desktop');
    await expectFlawless(bob, 'project-phone', 'dark');
  });

  await test.step('both edit one issue, and search finds its description', async () => {
    for (const page of [ann, bob]) await open(page, 'Fix the login');
    await description(ann).pressSequentially('Café users');
    await expect(description(bob)).toHaveValue('Café users');
    await ann.getByLabel('Assignee').selectOption('bob');
    await bob.getByLabel('Status').selectOption('started');
    await submit(bob, 'Title', LONG_TITLE);
    await expect(ann.getByLabel('Title')).toHaveValue(LONG_TITLE);
    await expect(ann.getByLabel('Status')).toHaveValue('started');
    await expect(bob.getByRole('link', { name: 'Inbox 3' })).toBeVisible();
    await open(ann, 'Apollo');
    await ann.getByLabel('Search issues').fill('cafe');
    await expect(ann.getByRole('region', { name: 'Issues' }).getByRole('link')).toHaveText([LONG_TITLE]);
    await open(ann, LONG_TITLE);
  });

  async function typeOffline(text) {
    await bob.context().setOffline(true);
    // A reload also ends the sockets, which the emulation leaves open.
    await bob.reload();
    await description(bob).press('ControlOrMeta+End');
    await bob.keyboard.insertText(text);
    await expect(bob.getByRole('status')).toHaveText('Offline, 1 to send');
  }

  await test.step('the page reloads offline, and what is typed there merges', async () => {
    await bob.waitForFunction(() => navigator.serviceWorker.controller);
    await typeOffline(' are locked out');
    await description(ann).press('ControlOrMeta+Home');
    await ann.keyboard.insertText('Urgent: ');
    await expectFlawless(bob, 'issue-phone');
    await bob.context().setOffline(false);
    for (const page of [ann, bob]) await expect(description(page)).toHaveValue('Urgent: Café users are locked out');
    await expectFlawless(ann, 'issue-desktop', 'dark');
  });

  await test.step('a removed user loses the project, and is shown the work that was refused', async () => {
    await typeOffline(', says Bob');
    await open(ann, 'Apollo');
    await ann.getByLabel('Remove bob').click();
    const otherDevice = await visit(browser, `${url}/inbox`, SCREENS.desktop);
    await submit(otherDevice, 'Your name', 'bob');
    await expect(otherDevice.getByText('ann removed you from Apollo')).toBeVisible();
    await expectFlawless(otherDevice, 'inbox');
    await bob.context().setOffline(false);
    await expect(bob.getByRole('heading', { name: 'Not here' })).toBeVisible();
    await expect(bob.getByRole('alert')).toContainText('are locked out, says Bob');
    await expectFlawless(bob, 'refused');
    await bob.getByRole('button', { name: 'Dismiss' }).click();
    await expect(bob.getByRole('alert')).toBeHidden();
    await open(ann, LONG_TITLE);
    await expect(description(ann)).toHaveValue('Urgent: Café users are locked out');
  });

  await test.step('signing out leaves no data, in any tab', async () => {
    const otherTab = await ann.context().newPage();
    await otherTab.goto(url);
    await expect(otherTab.getByRole('link', { name: 'Apollo' })).toBeVisible();
    await ann.getByRole('button', { name: 'Sign out' }).click();
    for (const page of [ann, otherTab]) await expect(page.getByLabel('Your name')).toBeVisible();
    expect(await ann.evaluate(() => indexedDB.databases())).toEqual([]);
  });
  expect(errors).toEqual([]);
});

test('one development server has the page, the sign-in and the Worker', async ({ browser }) => {
  const url = await serve(app, 'dev');
  const page = await visit(browser, url, SCREENS.desktop);
  await submit(page, 'Your name', 'cy');
  await submit(page, 'New project', 'Gemini');
  const admin = (...args) => ringsync(app, ...args, '--space', 'main', '--url', `${url}/sync`);
  await expect(page.getByLabel('Project name')).toHaveValue('Gemini');
  const project = page.url().split('/').at(-1);
  // A user cannot create a project whose group has documents already, so the project has to arrive first.
  await expect.poll(() => admin('keys', 'projects')).toContain(project);
  const id = `${project}/imported`;
  await admin('put', 'issues', id, '{ "title": "From the command line" }');
  await open(page, 'From the command line');
  await page.getByLabel('Description').fill('Typed');
  await expect.poll(() => admin('get', 'descriptions', id).catch(String)).toContain('"Typed"');
});

test('as it would be deployed, the app has no sign-in and refuses a development token', async () => {
  const secret = readFileSync(join(app, '.dev.vars'), 'utf8').match(/DEV_SIGN_IN_SECRET=(\w+)/)[1];
  const built = join(app, 'dist');
  const uploaded = readdirSync(built, { recursive: true }).filter((file) => /\.(js|json|html)$/.test(file));
  expect(uploaded).toContain(join('tracker', 'index.js'));
  for (const file of uploaded) expect(readFileSync(join(built, file), 'utf8')).not.toContain(secret);

  const { createTestHarness } = await import('wrangler');
  const { SignJWT } = await import('jose');
  const { main, durable_objects, migrations, compatibility_date, vars } = JSON.parse(
    readFileSync(join(built, 'tracker/wrangler.json'), 'utf8'),
  );
  const config = {
    name: 'deployed',
    main: join(built, 'tracker', main),
    durable_objects,
    migrations,
    compatibility_date,
    vars,
  };
  const deployed = createTestHarness({ workers: [{ config }] });
  cleanups.push(() => deployed.close());
  const { url } = await deployed.listen();
  const token = await new SignJWT({ sub: 'ann' })
    .setProtectedHeader({ alg: 'HS256' })
    .setExpirationTime('1h')
    .sign(new TextEncoder().encode(secret));
  expect((await fetch(new URL('/dev/token?user=ann', url), { method: 'POST' })).status).toBe(404);
  const answer = await fetch(new URL('/sync/v1/main/docs/projects', url), {
    headers: { Authorization: `Bearer ${token}` },
  });
  expect([answer.status, await answer.text()]).toEqual([503, expect.stringContaining('jwks')]);
});

test("the files of a plain init start under Cloudflare's Vite plugin", async () => {
  const project = join(folder, 'plain');
  await ringsync(folder, 'init', 'plain');
  link(project, ['@cloudflare/vite-plugin', 'vite']);
  writeFileSync(
    join(project, 'vite.config.mjs'),
    "import { cloudflare } from '@cloudflare/vite-plugin';\nexport default { plugins: [cloudflare()] };",
  );
  const url = await serve(project, 'dev');
  expect(await ringsync(project, 'ping', '--space', 'demo', '--url', url)).toContain('pong');
});
