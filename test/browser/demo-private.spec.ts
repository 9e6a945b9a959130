import { expect } from '@playwright/test';
import { deviceOn, newBoard, test } from '../support/browser/demo.ts';
import { errorsOf, expectSound, PHONE } from '../support/browser/looks.ts';

test('a private board invites a viewer who cannot edit, promotes them, and removes them while offline', async ({
  page,
  browser,
  demo,
}) => {
  const owner = deviceOn(page);
  await page.goto(`${demo.url}/#${newBoard()}`);
  await page.getByRole('button', { name: 'Menu' }).click();
  await page.getByRole('button', { name: 'New private board' }).click();
  await expect(owner.button('Members')).toBeVisible();
  await owner.enter('Board title', 'Surprise party');
  await owner.add('Order the cake');
  await owner.synced();

  const profile = await browser.newContext({ ...PHONE, reducedMotion: 'reduce' });
  const phone = await profile.newPage();
  const errors = errorsOf(phone);
  const guest = deviceOn(phone);
  await phone.goto(page.url());
  await expect(guest.button('Ask to join')).toBeVisible();
  await expect(phone.locator('body')).not.toContainText(/cake/);
  await expectSound(phone);
  await guest.button('Ask to join').click();

  await owner.button('Members 1 waiting').click();
  const role = owner.root.getByLabel(/^Role of/);
  await expectSound(page);
  await role.selectOption('viewer');
  await expect(guest.titles('todo')).toHaveText(['Order the cake']);
  await expect(guest.root.getByLabel('Board title')).toHaveValue('Surprise party');
  await expect(guest.root.getByLabel('Who is here').getByRole('img')).toHaveCount(2);
  await expect(guest.votes('Order the cake')).toBeDisabled();
  await expect(guest.root.getByLabel('Add a card to To do')).toBeHidden();
  await guest.open('Order the cake');
  for (const label of ['Card title', 'Column']) await expect(guest.sheet.getByLabel(label)).toBeDisabled();
  await expect(guest.sheet.getByLabel('Description')).toHaveAttribute('aria-readonly', 'true');
  await expectSound(phone);
  await guest.close();

  await role.selectOption('editor');
  await guest.vote('Order the cake');
  await expect(owner.votes('Order the cake')).toHaveText('1');

  await guest.toggleNetwork();
  await guest.add('Tell everybody');
  await owner.root.getByRole('button', { name: /^Remove/ }).click();
  await owner.synced();
  await guest.toggleNetwork();
  await expect(guest.root.getByRole('alert')).toContainText(['“Tell everybody”']);
  await expect(guest.button('Ask to join')).toBeVisible();
  await phone.reload();
  await expect(guest.button('Ask to join')).toBeVisible();
  await expect(guest.titles('todo')).toHaveCount(0);
  await expect(owner.titles('todo')).toHaveText(['Order the cake']);
  expect(errors).toEqual([]);
  await profile.close();
});
