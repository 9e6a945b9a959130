import { expect, test } from '@playwright/test';
import { errorsOf, expectSound, MARKUP, SCREENS } from '../../support/browser/looks.ts';
import { ADMIN_TOKEN, startProcess } from '../../support/server/process.ts';

test('the console shows dead letters as text, and drops and retries them', async ({ page }) => {
  const server = await startProcess('test/server/backend/impatient-worker.ts');
  const send = (method, path, body?) =>
    server.request('acme', path, { method, body }).then((response) => response.text());
  const press = (scope, name) => scope.getByRole('button', { name, exact: true }).click();
  try {
    const errors = errorsOf(page);
    await send('PUT', '/docs/switches/fail', '{}');
    for (const id of [MARKUP, 'b', 'c']) await send('PUT', `/docs/jobs/${encodeURIComponent(id)}`, '{"mode":"fail"}');
    await expect.poll(async () => JSON.parse(await send('GET', '/admin/hooks')).deadLetters).toHaveLength(3);
    await page.goto(`${server.url}/console#acme`);
    await page.getByLabel('Admin token').fill(ADMIN_TOKEN);
    await press(page, 'Open');
    await press(page, 'Hooks');
    const rows = page.getByRole('group', { name: 'Dead letters' }).locator('tbody tr');
    const marked = rows.filter({ hasText: MARKUP });
    await expect(marked).toContainText('Error: <b>Refused</b> on try 2');
    for (const { viewport } of [SCREENS.phone, SCREENS.desktop]) {
      await page.setViewportSize(viewport);
      await expectSound(page);
    }

    page.once('dialog', (dialog) => dialog.accept());
    await press(marked, 'Drop');
    await expect(rows).toHaveCount(2);
    await send('DELETE', '/docs/switches/fail');
    await press(page, 'Retry all');
    await expect(page.getByRole('status')).toHaveText(/^Queued 2 dead letters\..* 0 dead letters\.$/);
    await expect.poll(async () => JSON.parse(await send('GET', '/docs/traces')).documents).toHaveLength(2);
    expect(errors).toEqual([]);
  } finally {
    await server.close();
  }
});
