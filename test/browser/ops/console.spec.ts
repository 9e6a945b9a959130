import { expect, test } from '@playwright/test';
import { startOperated } from '../../server/ops/start.ts';
import { expectSound, MARKUP, PHONE, SCREENS } from '../../support/browser/looks.ts';
import { ADMIN_TOKEN } from '../../support/server/workerd.ts';

let server;
test.beforeAll(async () => {
  server = await startOperated({ vnodes: 1, backups: {}, autoscale: { maxVnodes: 2, bytesPerVnode: 20_000 } });
});
test.afterAll(() => server.close());

const press = (scope, name) => scope.getByRole('button', { name, exact: true }).click();
const rowsOf = (scope, name) => scope.getByRole('group', { name, exact: true }).locator('tbody tr');
const post = (space, path, body) => server.request(space, path, { method: 'POST', body });
const newName = () => `${MARKUP} ${crypto.randomUUID().slice(0, 8)}`;

function fill(space, count) {
  const records = Array.from({ length: count }, (_, id) => JSON.stringify({ id, title: 'x'.repeat(1000) }));
  return post(space, '/admin/import?collection=cards', records.join('\n'));
}

async function signIn(page, space = '') {
  await page.goto(`${server.url}/console#${encodeURIComponent(space)}`);
  await page.getByLabel('Admin token').fill(ADMIN_TOKEN);
  await press(page, 'Open');
}

/** On a phone too. With SCREENSHOTS naming a folder, it leaves pictures there. */
async function inspect(page, name) {
  for (const [screen, { viewport }] of [
    ['phone', PHONE],
    ['desktop', SCREENS.desktop],
  ]) {
    await page.setViewportSize(viewport);
    await expectSound(page);
    await page.emulateMedia({ colorScheme: screen === 'phone' ? 'dark' : 'light' });
    if (process.env.SCREENSHOTS) await page.screenshot({ path: `${process.env.SCREENSHOTS}/${name}-${screen}.png` });
  }
  await expect(page.locator('img')).toHaveCount(0);
}

test('the first page lists the spaces, pages and searches them, and opens one without creating any', async ({
  page,
}) => {
  const placed = newName();
  await server.faults(placed, { site: { jurisdiction: 'eu', locationHint: 'weur' } });
  await fill(placed, 2);
  await Promise.all(Array.from({ length: 52 }, (_, index) => server.request(`team-${10 + index}`, '/ring')));
  await expect.poll(async () => (await server.spaces({ prefix: 'team-' })).spaces.length).toBe(52);
  await expect.poll(async () => (await server.spaces({ prefix: placed })).spaces[0].backup.lastAt).not.toBe(null);

  await signIn(page, 'mistyped');
  await expect(page.getByRole('alert')).toHaveText('There is no space "mistyped". Check its name.');
  await page.getByLabel('Space').fill('');
  await press(page, 'Open');
  const rows = rowsOf(page, 'Spaces');
  await expect(rows).toHaveCount(50);
  await expect(rows.filter({ hasText: placed })).toContainText('eu, weur');
  await inspect(page, 'spaces');
  await page.getByLabel('Name').fill('team-');
  await press(page, 'Search');
  await expect(rows.first()).toContainText('team-10');
  await press(page, 'Load more');
  await expect(page.getByRole('status')).toHaveText('52 spaces');

  await page.getByLabel('Name').fill('mistyped');
  await press(page, 'Open by name');
  await expect(page.getByRole('alert')).toContainText('There is no space');
  await press(page, 'Search');
  await expect(page.getByRole('status')).toHaveText('No listed space starts with that.');
  expect((await server.request('mistyped', '/admin/space')).status).toBe(404);

  await page.getByLabel('Name').fill(placed);
  await press(page, 'Search');
  await expect(rows).toHaveCount(1);
  await press(page, placed);
  await expect(page.getByText('Jurisdiction: eu. Location hint: weur.')).toBeVisible();
  await press(page, placed);
  await expect(page.getByRole('heading', { name: 'Spaces' })).toBeVisible();
});

test('a failing backup shows in the list and in its tab, and a backup is made and restored', async ({ page }) => {
  const space = newName();
  await server.faults(space, { bucket: ['put'] });
  await fill(space, 3);
  await expect.poll(async () => (await server.spaces({ prefix: space })).spaces[0]?.backup.failing).toBe(true);
  await signIn(page);
  await expect(rowsOf(page, 'Spaces').filter({ hasText: space })).toContainText('failing');
  await press(page, space);
  await press(page, 'Backups');
  await expect(page.getByRole('alert')).toHaveText(/The backup has failed \d+ times?\. The bucket failed: put: Reduce/);
  await inspect(page, 'failing');

  await server.faults(space, { bucket: [] });
  await press(page, 'Back up now');
  await expect(rowsOf(page, 'Backups')).toHaveCount(2);
  await expect(page.getByRole('status')).toHaveText('Nothing has changed, so none is due.');
  await expect(page.getByRole('alert')).toHaveCount(0);
  await inspect(page, 'backups');

  await press(rowsOf(page, 'Backups').first(), 'Restore…');
  const dialog = page.getByRole('dialog');
  const [taken, vacant] = [newName(), newName()];
  await server.request(taken, '/ring');
  await dialog.getByLabel('Into the space').fill(taken);
  await press(dialog, 'Restore');
  await expect(dialog.getByRole('alert')).toContainText('exists. Press Restore again');
  await dialog.getByLabel('Into the space').fill(vacant);
  await press(dialog, 'Restore');
  await expect(dialog.getByRole('status')).toHaveText(`Restored 3 documents into “${vacant}”: 3 changed.`);
  await inspect(page, 'restore');
  const statusOf = async (name) => (await server.request(name, '/docs/cards/2')).status;
  expect([await statusOf(vacant), await statusOf(taken)]).toEqual([200, 404]);
});

test('the ring says why it grew and why it stopped, and a resize is cancelled', async ({ page }) => {
  const space = newName();
  await fill(space, 60);
  const ring = async () => (await server.request(space, '/admin/ring?counts=false')).json();
  await expect.poll(async () => (await ring()).autoscale.held?.from, { timeout: 60_000 }).toBe(2);
  await signIn(page, space);
  await expect(page.getByRole('list', { name: 'Growth' }).getByRole('listitem')).toHaveText([
    /^Stayed at 2 vnodes.*The ring has reached maxVnodes\.$/,
    /^From 1 to 2 vnodes.*Vnode 0 had 6\d\.\d KB, over the limit of 19\.5 KB\.$/,
  ]);

  await server.faults(space, { hold: 2 });
  await page.getByLabel('Number of vnodes').fill('3');
  await press(page, 'Plan');
  await press(page, 'Start the resize');
  await expect(page.getByRole('status')).toContainText('Phase: prepare');
  await inspect(page, 'ring');
  await press(page, 'Cancel the resize');
  await expect(page.getByRole('status')).toHaveText('Cancelled. Removing what was copied.');
  await server.faults(space, { hold: null });
  await expect(page.getByRole('status')).toHaveText('The resize was cancelled. The ring has 2 vnodes.');
  await expect(page.getByText(/^Paused until/)).toBeVisible();
});
