import { expect } from '@playwright/test';
import { openSideBySide, test } from '../support/browser/demo.ts';
import { expectSound } from '../support/browser/looks.ts';

test('two devices write one description, online and offline, and see each other’s carets', async ({ page, demo }) => {
  const { a, b } = await openSideBySide(page, demo, 'Announcement');
  const [left, right] = [a, b].map(({ sheet }) => sheet.getByRole('textbox', { name: 'Description' }));
  const bothShow = async (text) => {
    for (const editor of [left, right]) await expect(editor).toHaveText(text);
  };
  for (const device of [a, b]) await device.open('Announcement');
  await left.pressSequentially('We launch on Monday.');
  await bothShow('We launch on Monday.');

  await b.toggleNetwork();
  await right.press('End');
  await right.pressSequentially(' Tell the press the day before, and thank everybody who tried it early.');
  await left.press('Home');
  await left.pressSequentially('Good news! ');
  await b.toggleNetwork();
  const merged =
    'Good news! We launch on Monday. Tell the press the day before, and thank everybody who tried it early.';
  await bothShow(merged);

  await left.press('Shift+Home');
  await expect(right.locator('.cm-ringsync-selection')).toHaveText('Good news!');
  await expect(left.locator('.cm-ringsync-caret')).toHaveAttribute('data-name', /\w+ \w+/);
  await page.screenshot({ path: test.info().outputPath('carets.png') });
  await expectSound(page);

  await left.press('Delete');
  await bothShow(merged.slice('Good news! '.length));
  await left.press('Control+z');
  await bothShow(merged);
});
