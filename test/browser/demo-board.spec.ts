import { expect } from '@playwright/test';
import { deviceOn, newBoard, openSideBySide, test } from '../support/browser/demo.ts';
import { expectSound, MARKUP, PHONE, SCREENS } from '../support/browser/looks.ts';

async function pointIn(locator, down = 0.5) {
  const { x, y, width, height } = await locator.boundingBox();
  return { x: x + width / 2, y: y + height * down };
}

test('cards move by drag and by keyboard, and undo takes back only this device’s changes', async ({ page, demo }) => {
  const { a, b } = await openSideBySide(page, demo, 'One', 'Two', 'Three');
  async function drag(title, to) {
    const from = await pointIn(a.button(title));
    await page.mouse.move(from.x, from.y);
    await page.mouse.down();
    await page.mouse.move(to.x, to.y, { steps: 3 });
  }
  await drag('Three', await pointIn(a.card('One'), 0.2));
  await page.mouse.up();
  await expect(b.titles('todo')).toHaveText(['Three', 'One', 'Two']);
  await drag('One', await pointIn(a.root.locator('[data-column="done"]')));
  await page.mouse.up();
  await expect(b.titles('done')).toHaveText(['One']);
  await drag('Two', await pointIn(a.root.locator('[data-column="doing"]')));
  await page.keyboard.press('Escape');
  await page.mouse.up();
  await expect(a.titles('todo')).toHaveText(['Three', 'Two']);
  await expect(a.sheet).toHaveCount(0);

  await a.button('Move Three').press('ArrowDown');
  await expect(b.titles('todo')).toHaveText(['Two', 'Three']);
  await page.keyboard.press('ArrowRight');
  await page.keyboard.press('ArrowRight');
  await expect(b.titles('done')).toHaveText(['Three', 'One']);
  await expect(a.button('Move Three')).toBeFocused();
  await expect(a.root.locator('[aria-live]')).toHaveText('Moved “Three” to Done, position 1.');

  await b.vote('Three');
  await a.button('Undo').click();
  await expect(b.titles('doing')).toHaveText(['Three']);
  await page.keyboard.press('Control+z');
  await expect(b.titles('todo')).toHaveText(['Two', 'Three']);
  await a.button('Redo').click();
  await expect(b.titles('doing')).toHaveText(['Three']);
  await expect(a.votes('Three')).toHaveText('1');

  await a.open('Three');
  await a.button('Delete').click();
  await expect(b.card('Three')).toHaveCount(0);
  await a.button('Undo').click();
  await expect(b.votes('Three')).toHaveText('1');
});

test('the side-by-side view shows a merge, a title that lost, and the vnode that really holds each card', async ({
  page,
  demo,
}) => {
  const titles = Array.from({ length: 12 }, (_, index) => `Card ${index}`);
  const { a, b, space } = await openSideBySide(page, demo, ...titles);
  const { vnodes } = await (await demo.request(space, '/admin/ring')).json();
  expect(vnodes.filter(({ documents }) => documents > 0).length).toBeGreaterThan(1);
  for (const { index, documents } of vnodes) {
    const listed = page.getByRole('list', { name: `Cards on vnode ${index}` }).getByRole('listitem');
    await expect(listed).toHaveCount(documents);
    const labelled = b.root.locator('.card', { hasText: `vnode ${index}` }).locator('.card-title');
    await expect(labelled).toHaveText(await listed.allTextContents());
  }

  await b.toggleNetwork();
  await a.vote('Card 0');
  await a.open('Card 1');
  await a.enter('Card title', 'By A');
  await a.synced();
  await b.vote('Card 0', 2);
  await b.open('Card 1');
  await b.enter('Card title', 'By B');
  await b.close();
  await expect(b.status).toHaveText('Offline · 3 pending');
  await expect(b.root.locator('.card', { hasText: 'Pending' }).locator('.card-title')).toHaveText(['Card 0', 'By B']);
  await expect(a.votes('Card 0')).toHaveText('1');

  await b.toggleNetwork();
  for (const device of [a, b]) await expect(device.votes('Card 0')).toHaveText('3');
  await expect(a.sheet).toContainText('another device wrote “By A”');
  await a.button('Use that').click();
  await expect(b.card('By A')).toContainText('Synced');
  await expect(a.button('Use that')).toHaveCount(0);
});

test('the last seat goes to one of two offline devices, and a held seat can be taken offline', async ({
  page,
  demo,
}) => {
  const { a, b } = await openSideBySide(page, demo, 'Dinner');
  await a.open('Dinner');
  await b.open('Dinner');
  await a.button('Add a seat').click();
  for (const device of [a, b]) {
    await expect(device.sheet).toContainText('1 of 1 free');
    await device.synced();
    await device.toggleNetwork();
    await device.button('Take a seat').click();
    await expect(device.sheet).toContainText('Waiting for the server');
  }
  await a.toggleNetwork();
  await expect(a.button('Give up my seat')).toBeVisible();
  await b.toggleNetwork();
  await expect(b.root.getByRole('alert')).toHaveText(/The last seat went to somebody else/);
  await expect(b.sheet).toContainText('0 of 1 free');
  await expect(b.button('Take a seat')).toBeDisabled();
  await b.button('Dismiss').click();

  await a.button('Give up my seat').click();
  await b.button('Hold one for offline').click();
  await expect(b.sheet).toContainText('This device holds 1');
  await b.toggleNetwork();
  await b.button('Take a seat').click();
  await expect(b.button('Give up my seat')).toBeVisible();
  await expect(a.button('Take a seat')).toBeDisabled();
  await b.toggleNetwork();
  await expect(a.card('Dinner')).toContainText('1/1 seats');
});

test('a vote on a card that was locked meanwhile is refused, and says so until it is dismissed', async ({
  page,
  demo,
}) => {
  const { a, b } = await openSideBySide(page, demo, 'Final');
  await b.toggleNetwork();
  await a.open('Final');
  await a.button('Lock').click();
  await a.synced();
  await b.vote('Final');
  await expect(b.votes('Final')).toHaveText('1');
  await b.toggleNetwork();
  await expect(b.votes('Final')).toHaveText('0');
  await expect(b.root.getByRole('alert')).toHaveCount(1);

  await page.reload();
  await expect(b.root.getByRole('alert')).toHaveText(/refused a change to “Final”.*This card is locked/);
  await expect(b.card('Final')).toContainText('Refused');
  await b.button('Dismiss').click();
  await expect(b.card('Final')).toContainText('Synced');
});

test('a shared link shows who is here, and markup in a name, title, tag or id stays text', async ({
  page,
  demo,
  browser,
}) => {
  const space = newBoard();
  await page.goto(`${demo.url}/#${space}`);
  await page.getByRole('button', { name: 'Share' }).click();
  const other = await browser.newPage();
  await other.goto(await page.getByLabel('Link to this board').inputValue());
  await page.keyboard.press('Escape');
  const [ann, bob] = [deviceOn(page), deviceOn(other)];

  await other.getByRole('button', { name: 'Menu' }).click();
  await other.getByLabel('Your name').fill(MARKUP);
  await other.keyboard.press('Enter');
  await other.keyboard.press('Escape');
  await bob.enter('Board title', MARKUP);
  await bob.add(MARKUP);
  await bob.open(MARKUP);
  await bob.enter('Add a tag', MARKUP);
  await bob.button('Lock').click();

  const here = ann.root.getByRole('list', { name: 'Who is here' }).getByRole('img');
  await expect(here).toHaveCount(2);
  await expect(ann.card(MARKUP).getByRole('img', { name: MARKUP })).toBeVisible();
  await expect(ann.card(MARKUP).locator('.tag')).toHaveText(MARKUP);
  await expect(ann.card(MARKUP)).toContainText('Locked');
  await ann.vote(MARKUP);
  await expect(ann.root.getByRole('alert')).toContainText(MARKUP);
  await expect(page).toHaveTitle(`${MARKUP} · Ringsync Board`);
  await page.getByRole('link', { name: 'Side by side' }).click();
  await expect(page.getByRole('region', { name: 'Server' })).toContainText(MARKUP);

  // The rules allow no such id, but no rule binds the admin.
  const id = `"]">${MARKUP}`;
  await demo.request(space, `/docs/cards/${encodeURIComponent(id)}`, { method: 'PUT', body: '{ "title": "Odd" }' });
  await expect(ann.card('Odd')).toHaveAttribute('data-card', id);
  await ann.open('Odd');
  await ann.close();
  await expect(ann.button('Odd')).toBeFocused();
  for (const each of [page, other]) await expect(each.locator('img[src="x"]')).toHaveCount(0);

  await expect(here).toHaveCount(3);
  await other.context().close();
  await expect(here).toHaveCount(2);

  await page.goto(`${demo.url}/#${MARKUP}`);
  await expect(page.getByRole('alert')).toHaveText(/not a whole link to a board/);
});

test.describe(() => {
  test.use(PHONE);
  test('a finger drags a card by its grip', async ({ page, demo }) => {
    await page.goto(`${demo.url}/#${newBoard()}`);
    const device = deviceOn(page);
    await device.add('One', 'Two');
    const cdp = await page.context().newCDPSession(page);
    const touch = (type, ...touchPoints) => cdp.send('Input.dispatchTouchEvent', { type, touchPoints });
    await touch('touchStart', await pointIn(device.button('Move One')));
    await touch('touchMove', await pointIn(device.card('Two')));
    await touch('touchMove', await pointIn(device.root.locator('[data-column="doing"]')));
    await touch('touchEnd');
    await expect(device.titles('doing')).toHaveText(['One']);
  });
});

for (const [name, screen] of Object.entries(SCREENS)) {
  test.describe(() => {
    test.use(screen);
    test(`the demo passes axe and logs no error on a ${name}, in light and dark`, async ({ page, demo }) => {
      await page.goto(`${demo.url}/#${newBoard()}`);
      const [a, b] = [deviceOn(page, 'A'), deviceOn(page, 'B')];
      await expect(page.getByText('A fresh board')).toBeVisible();
      await page.getByRole('button', { name: 'Menu' }).click();
      await expectSound(page);
      await page.keyboard.press('Escape');

      await a.button('Add sample cards').click();
      await a.vote('Vote on this locked card to see a refusal');
      await expect(a.root.getByRole('alert')).toBeVisible();
      await expectSound(page);

      await page.getByRole('link', { name: 'Side by side' }).click();
      await b.synced();
      await b.toggleNetwork();
      await b.vote('Write the announcement');
      await a.button('Dismiss').click();
      await a.open('Redesign the sign-up page');
      await a.button('Add a seat').click();
      await expectSound(page);
    });
  });
}
