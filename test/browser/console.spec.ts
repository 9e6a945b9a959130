import { expect, test } from '@playwright/test';
import { memoryStorage, openDb } from '../../sdk/index.ts';
import { errorsOf, expectSound, MARKUP, SCREENS } from '../support/browser/looks.ts';
import { schema } from '../support/schemas/board.ts';
import { ADMIN_TOKEN, startProcess } from '../support/server/process.ts';

const CARDS = 60;
let server;
let url;
let space;
let db;

test.beforeAll(async () => {
  server = await startProcess('test/support/workers/console.ts');
  url = `${server.url}/deep/sync`;
});
test.afterAll(() => server.close());

// The space, the user, and one card's id, title and tag are all markup.
test.beforeEach(async () => {
  space = `${MARKUP} ${crypto.randomUUID()}`;
  db = await openDb({ schema, url, space, user: MARKUP, storage: memoryStorage() });
  const cards = db.collection('cards');
  cards.put(MARKUP, { title: MARKUP, tags: [MARKUP], votes: 100 });
  for (let index = 1; index < CARDS; index++) cards.put(`card-${index}`, { title: 'Plain', tags: ['plain'], votes: 2 });
  await db.synced();
});
test.afterEach(() => db.close());

const press = (scope, name) => scope.getByRole('button', { name, exact: true }).click();
const rowsOf = (scope, name) => scope.getByRole('group', { name, exact: true }).locator('tbody tr');

async function signIn(page, token = ADMIN_TOKEN) {
  await page.goto(`${url}/console#${encodeURIComponent(space)}`);
  await page.getByLabel('Admin token').fill(token);
  await press(page, 'Open');
}

test('the console opens only with the admin token, which it puts in no URL and no storage', async ({ page }) => {
  const addresses = [];
  page.on('request', (request) => addresses.push(request.url()));
  const response = await page.goto(`${url}/console/`);
  expect(response.url()).toBe(`${url}/console`);
  expect(response.headers()['content-security-policy']).toMatch(/^default-src 'none'; script-src 'sha256-[^ ]+';/);
  await page.goto('about:blank');

  await signIn(page, 'wrong');
  await expect(page.getByRole('alert')).toHaveText(/The token was refused/);
  await page.getByLabel('Admin token').fill(ADMIN_TOKEN);
  await press(page, 'Open');
  await expect(rowsOf(page, 'Vnodes')).toHaveCount(4);
  expect(addresses.filter((address) => !address.startsWith(url))).toEqual([]);
  expect(JSON.stringify([addresses, page.url(), await page.context().storageState()])).not.toContain(ADMIN_TOKEN);
  expect(await page.evaluate(() => sessionStorage.length)).toBe(0);
  await press(page, 'Sign out');
  await expect(page.getByLabel('Admin token')).toHaveValue('');
});

test('the ring shows each vnode’s load, and follows a resize to its end', async ({ page }) => {
  async function expectLoads(count) {
    await expect(page.getByRole('img', { name: `1,024 partitions on ${count} vnodes` })).toBeVisible();
    const headers = { Authorization: `Bearer ${ADMIN_TOKEN}` };
    const ring = await (await fetch(`${url}/v1/${encodeURIComponent(space)}/admin/ring`, { headers })).json();
    await expect(rowsOf(page, 'Vnodes').locator('.load')).toHaveText(ring.vnodes.map((vnode) => `${vnode.documents}`));
    await expect(page.locator('.picture circle')).toHaveCount(ring.arcs.length);
    await expect(page.getByText(`${CARDS} documents`)).toBeVisible();
  }
  await signIn(page);
  await expectLoads(4);

  await page.getByLabel('Number of vnodes').fill('24');
  await press(page, 'Plan');
  const news = page.getByRole('status');
  await expect(news).toHaveText('From 4 to 24 vnodes, 852 of 1,024 partitions move.');
  // The resize stands still partway, at the wave that needs the last vnode.
  const hold = (vnode) => fetch(`${server.url}/held`, { method: 'PUT', body: vnode });
  await hold('23');
  await press(page, 'Start the resize');
  await expect(news).toHaveText(/Resizing to 24 vnodes: [1-9]\d* of 852 partitions moved/);
  await expect(page.getByRole('progressbar')).toHaveAttribute('value', /^[1-9]/);
  await expect(page.getByRole('progressbar')).toBeInViewport();
  await hold('');
  await expect(news).toHaveText('Resized to 24 vnodes.');
  await expectLoads(24);
});

test('documents are paged, filtered and opened, and markup stays text', async ({ page }) => {
  await signIn(page);
  await expect(page.getByRole('banner')).toContainText(space);
  await press(page, 'Documents');
  const rows = rowsOf(page, 'Documents');
  await expect(rows).toHaveCount(50);
  await press(page, 'Load more');
  await expect(rows).toHaveCount(CARDS);

  await page.getByLabel('Where').fill('{ votes');
  await press(page, 'Search');
  await expect(page.getByRole('alert')).toHaveText(/JSON/);
  await page.getByLabel('Where').fill('{ "votes": { "$gt": 2 } }');
  await press(page, 'Search');
  await expect(rows).toHaveCount(1);
  await expect(rows.locator('td').nth(1)).toHaveText(MARKUP);
  await press(page, MARKUP);
  await expect(page.getByRole('dialog')).toContainText(`"title": "${MARKUP}"`);
  await expect(page.locator('img')).toHaveCount(0);
  await press(page, 'Close');

  await page.getByLabel('Where').fill('');
  await page.getByLabel('Collection').selectOption('notes');
  await expect(page.getByRole('status')).toHaveText('No documents.');
});

test('a pipeline shows its results and figures, or why it failed', async ({ page }) => {
  await signIn(page);
  await press(page, 'Pipelines');
  const votes = page.getByRole('region', { name: 'votesByTag' });
  await press(votes, 'Run');
  await expect(votes.getByRole('status')).toHaveText(/Done: 2 results and 0 failures/);
  expect((await rowsOf(votes, 'Results').allInnerTexts()).sort()).toEqual([`${MARKUP}\t100`, 'plain\t118']);
  await expect(rowsOf(votes, 'Stages').first().locator('td')).toHaveText(['source', '60', '60', '0', '4']);

  const halves = page.getByRole('region', { name: 'halves' });
  await halves.getByLabel('Inputs').fill('[8]');
  await press(halves, 'Run');
  await expect(rowsOf(halves, 'Results')).toHaveText(['4']);
  await halves.getByLabel('Inputs').fill('[7]');
  await press(halves, 'Run');
  await expect(halves).toContainText('7 is odd');
  await expect(rowsOf(halves, 'Results')).toHaveCount(0);
});

test('a topic is watched and published to, and markup in a user or a message stays text', async ({ page }) => {
  const topic = db.topic('room/1');
  const heard = [];
  topic.subscribe((message) => heard.push(message));
  topic.setPresence({ name: MARKUP });
  await signIn(page);
  await press(page, 'Topics');
  await page.getByLabel('Topic name').fill('room/1');
  await press(page, 'Watch');
  await expect(rowsOf(page, 'Presence').locator('td')).toHaveText([MARKUP, `{"name":"${MARKUP}"}`]);
  await expect(page.getByText('watching', { exact: true })).toBeVisible();

  topic.publish(MARKUP);
  await expect(rowsOf(page, 'Messages').locator('td')).toHaveText([/\d/, MARKUP, `"${MARKUP}"`]);
  await page.getByLabel('Message, as JSON').fill('{ "from": "console" }');
  await press(page, 'Publish');
  await expect.poll(() => heard).toEqual([MARKUP, { from: 'console' }]);
  await expect(rowsOf(page, 'Messages').first()).toContainText('{"from":"console"}');
  await expect(page.locator('img')).toHaveCount(0);
  await press(page, 'Stop');
  await expect(rowsOf(page, 'Presence')).toHaveCount(0);
});

for (const [name, screen] of Object.entries(SCREENS)) {
  test.describe(() => {
    test.use(screen);
    test(`the console passes axe and logs no error on a ${name}, in light and dark`, async ({ page }) => {
      const errors = errorsOf(page);
      await page.goto(`${url}/console#${encodeURIComponent(space)}`);
      await expect(page.getByLabel('Admin token')).toBeVisible();
      await expectSound(page);
      await signIn(page);
      await expect(rowsOf(page, 'Vnodes')).toHaveCount(4);
      await expectSound(page);

      await press(page, 'Documents');
      await page.getByLabel('Group').fill('card-1');
      await press(page, 'Search');
      await expect(rowsOf(page, 'Documents')).toHaveCount(1);
      await expectSound(page);

      await press(page, 'Pipelines');
      await press(page.getByRole('region', { name: 'votesByTag' }), 'Run');
      await expect(rowsOf(page, 'Stages')).toHaveCount(3);
      await expectSound(page);

      db.topic('room').setPresence('here');
      await press(page, 'Topics');
      await page.getByLabel('Topic name').fill('room');
      await press(page, 'Watch');
      await expect(rowsOf(page, 'Presence')).toHaveCount(1);
      await expectSound(page);
      expect(errors).toEqual([]);
    });
  });
}
