import { expect } from '@playwright/test';
import { deviceOn, newBoard, test } from '../support/browser/demo.ts';
import { SCREENS } from '../support/browser/looks.ts';
import { newProfile } from '../support/browser/profiles.ts';

const profiles = [];
test.afterEach(() => Promise.all(profiles.splice(0).map((profile) => profile.remove())));

async function visit(url, profile = undefined) {
  const own = profile ?? (await newProfile(SCREENS.desktop));
  if (!profile) profiles.push(own);
  const context = await own.open();
  const [page] = context.pages();
  await page.goto(url);
  return { profile: own, context, page, ...deviceOn(page) };
}

const installed = (page) => page.waitForFunction(() => navigator.serviceWorker.controller?.state === 'activated');

/** A transaction that starts now ends after the SDK's own, so that no edit is still on its way to the disk. */
const saved = (page) =>
  page.evaluate(async () => {
    for (const { name } of await indexedDB.databases()) {
      const opening = indexedDB.open(name);
      await new Promise((opened) => opening.addEventListener('success', opened));
      for (let round = 0; round < 2; round++) {
        const transaction = opening.result.transaction([...opening.result.objectStoreNames], 'readwrite');
        await new Promise((done) => transaction.addEventListener('complete', done));
      }
      opening.result.close();
    }
  });

test('two profiles edit offline, one reloads, and all agree exactly, a third after a server restart', async ({
  demo,
}) => {
  const url = `${demo.url}/#${newBoard()}`;
  const [ann, bob] = await Promise.all([visit(url), visit(url)]);
  await ann.add('Plan', 'Build');
  await ann.vote('Plan');
  await expect(bob.votes('Plan')).toHaveText('1');
  await expect(bob.titles('todo')).toHaveText(['Plan', 'Build']);
  await installed(ann.page);
  for (const device of [ann, bob]) {
    await device.synced();
    await device.context.setOffline(true);
    await expect(device.status).toHaveText('Offline');
  }

  await ann.vote('Plan', 3);
  await ann.vote('Build', 2);
  await ann.open('Build');
  await ann.enter('Card title', 'Build it');
  await ann.enter('Add a tag', 'ann');
  await bob.vote('Plan', 4);
  await bob.vote('Build');
  await bob.open('Build');
  await bob.enter('Add a tag', 'bob');
  await bob.sheet.getByLabel('Column').selectOption('Doing');
  await bob.close();

  await saved(ann.page);
  await ann.page.reload();
  await expect(ann.status).toContainText('7 pending');
  await expect(ann.votes('Plan')).toHaveText('4');
  await expect(ann.card('Plan')).toContainText('Pending');
  await expect(bob.votes('Plan')).toHaveText('5');

  async function expectMerged(device) {
    await device.synced();
    await expect(device.votes('Plan')).toHaveText('8');
    await expect(device.votes('Build it')).toHaveText('3');
    await expect(device.card('Build it').locator('.tag')).toHaveText(['ann', 'bob']);
    await expect(device.titles('todo')).toHaveText(['Plan']);
    await expect(device.titles('doing')).toHaveText(['Build it']);
  }
  for (const device of [ann, bob]) await device.context.setOffline(false);
  for (const device of [ann, bob]) await expectMerged(device);

  await Promise.all([ann.profile.close(), bob.profile.close(), demo.kill()]);
  await demo.start();
  await expectMerged(await visit(url));
});

test('the demo loads with no network, and edits outlive the browser and then reach a second profile', async ({
  demo,
}) => {
  let ann = await visit(demo.url);
  await ann.synced();
  await installed(ann.page);
  const url = ann.page.url();
  const cdp = await ann.context.newCDPSession(ann.page);
  expect(await cdp.send('Page.getInstallabilityErrors')).toEqual({ installabilityErrors: [] });
  await cdp.send('Network.clearBrowserCache');

  // The server is down too, since a browser's offline mode does not outlive the browser.
  await ann.context.setOffline(true);
  await demo.whileDown(async () => {
    await ann.page.reload();
    await ann.enter('Board title', 'On the train');
    await ann.add('Written in a tunnel');
    await ann.vote('Pick a launch date', 2);
    await ann.open('Redesign the sign-up page');
    await ann.sheet.getByRole('checkbox', { name: 'Shorten the form' }).check();
    await ann.close();
    await ann.open('Write the announcement');
    await ann.button('Delete').click();
    await saved(ann.page);
    await ann.profile.close();

    // An installed app starts at the bare address.
    ann = await visit(demo.url, ann.profile);
    await expect(ann.status).toContainText('6 pending');
    await ann.vote('Written in a tunnel');
  });
  await ann.synced();

  const bob = await visit(url);
  await bob.synced();
  await expect(bob.root.getByLabel('Board title')).toHaveValue('On the train');
  await expect(bob.votes('Written in a tunnel')).toHaveText('1');
  await expect(bob.votes('Pick a launch date')).toHaveText('3');
  await expect(bob.card('Redesign the sign-up page')).toContainText('3/3');
  await expect(bob.card('Write the announcement')).toHaveCount(0);

  await ann.page.goto(`${demo.url}/console`);
  await expect(ann.page, 'the service worker leaves the console alone').toHaveTitle('Ringsync console');
});
