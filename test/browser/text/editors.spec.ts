import { test as base, expect } from '@playwright/test';
import { errorsOf, MARKUP } from '../../support/browser/looks.ts';
import { startEditorSite } from './site.ts';

const test = base.extend({
  site: [
    async ({ browserName: _ }, use) => {
      const site = await startEditorSite();
      await use(site);
      await site.close();
    },
    { scope: 'worker' },
  ],
  /** Opens two people, each on a device of their own, on a note with these values. */
  async pair({ browser, site }, use) {
    const [contexts, errors] = [[], []];
    async function person(options) {
      contexts.push(await browser.newContext());
      const page = await contexts.at(-1).newPage();
      errors.push(errorsOf(page));
      await page.goto(site.url);
      await page.evaluate((options) => openEditor(options), { url: site.url, ...options });
      const poll = (read) => expect.poll(() => page.evaluate(read), { intervals: [20] });
      return {
        page,
        run: (work, arg?) => page.evaluate(work, arg),
        type: (text) => page.keyboard.type(text),
        press: (key) => page.keyboard.press(key),
        select: (...range) => page.evaluate((range) => void editor.select(...range), range),
        selection: () => page.evaluate(() => editor.selection()),
        shows: (text) => poll(() => editor.text()).toBe(text),
        holds: (text) => poll(() => stored()).toBe(text),
      };
    }
    await use(async (options, values) => {
      const space = await site.spaceWith(values);
      return [await person({ ...options, space, name: 'Ann' }), await person({ ...options, space, name: MARKUP })];
    });
    for (const context of contexts) await context.close();
    expect(errors.flat()).toEqual([]);
  },
});

for (const kind of ['textarea', 'input', 'codemirror']) {
  test(`${kind}: two people type at once, online and offline, and keep their carets`, async ({ pair }) => {
    const [ann, bob] = await pair({ kind }, { body: 'one two' });
    await ann.select(3);
    await bob.select(7);
    await Promise.all([ann.type(' and a half 🎈'), bob.type(' or three')]);
    for (const person of [ann, bob]) await person.shows('one and a half 🎈 two or three');
    expect([await ann.selection(), await bob.selection()]).toEqual([
      [17, 17],
      [30, 30],
    ]);

    await bob.run(() => db.pause());
    await bob.select(0);
    await bob.type('zero ');
    await ann.press('Backspace');
    await ann.type('more');
    await bob.select(23, 26);
    await bob.run(() => db.resume());
    for (const person of [ann, bob]) await person.shows('zero one and a half more two or three');
    expect([await ann.selection(), await bob.selection()]).toEqual([
      [24, 24],
      [25, 28],
    ]);
  });
}

for (const kind of ['textarea', 'codemirror']) {
  test(`${kind}: a remote edit does not end a composition, and half of one is not sent`, async ({ pair }) => {
    const [ann, bob] = await pair({ kind }, { body: 'ab cd' });
    const session = await ann.page.context().newCDPSession(ann.page);
    const compose = (text) =>
      session.send('Input.imeSetComposition', { text, selectionStart: text.length, selectionEnd: text.length });
    await ann.select(2);
    await compose('に');
    await ann.shows('abに cd');
    await bob.select(0);
    await bob.type('>> ');
    await bob.select(6, 7);
    await bob.press('Delete');
    await ann.holds('>> ab d');
    await compose('にほん');
    await ann.shows('abにほん cd');
    expect(await ann.run(() => [compositionsEnded(), stored()])).toEqual([0, '>> ab d']);

    await session.send('Input.insertText', { text: '日本' });
    for (const person of [ann, bob]) await person.shows('>> ab日本 d');
    expect(await ann.selection()).toEqual([7, 7]);
  });

  test(`${kind}: undo takes back a burst of one's own typing, and brings back its selection`, async ({ pair }) => {
    const [ann, bob] = await pair({ kind }, { body: 'the old house' });
    // A slow machine must not part the burst.
    await ann.page.clock.setFixedTime(Date.now());
    await ann.select(4, 7);
    await ann.type('brand new');
    await bob.shows('the brand new house');
    await bob.select(0);
    await bob.type('See ');
    await ann.shows('See the brand new house');
    await ann.press('Control+z');
    for (const person of [ann, bob]) await person.shows('See the old house');
    expect(await ann.selection()).toEqual([8, 11]);
    await ann.press('Control+Shift+z');
    for (const person of [ann, bob]) await person.shows('See the brand new house');
    expect(await ann.selection()).toEqual([17, 17]);
  });

  test(`${kind}: a refused or oversized edit leaves the editor, and typing goes on`, async ({ pair }) => {
    const [ann, bob] = await pair({ kind }, { body: 'ok' });
    await ann.run(() => db.pause());
    await ann.select(2);
    await ann.type('§ no');
    await ann.run(() => db.resume());
    await ann.shows('ok');
    expect(await ann.run(() => db.rejected().map(({ documents }) => documents[0].value.body))).toEqual(['ok§ no']);
    await ann.run(() => {
      const text = 'x'.repeat(1_100_000);
      if (editor.view) editor.view.dispatch(editor.view.state.replaceSelection(text));
      else {
        const element = document.querySelector('#editor');
        element.setRangeText(text, 2, 2, 'end');
        element.dispatchEvent(new Event('input'));
      }
    });
    await ann.shows('ok');
    expect(await ann.run(() => errors)).toEqual(['too_large']);
    await ann.type(' yes');
    await bob.shows('ok yes');
  });

  test(`${kind}: carriage returns, which it cannot show, shift nothing and stay`, async ({ pair }) => {
    const [ann, bob] = await pair({ kind }, { body: 'a\r\nb\r\nc' });
    await ann.shows('a\nb\nc');
    await bob.select(5);
    await ann.select(3);
    await ann.type('!');
    await bob.holds('a\r\nb!\r\nc');
    await bob.shows('a\nb!\nc');
    expect(await bob.selection()).toEqual([6, 6]);
  });
}

test('a nested text can be bound, and the binding can be ended', async ({ pair }) => {
  const [ann, bob] = await pair({ kind: 'textarea', field: ['sections', 'intro'] }, { sections: { intro: 'aaa' } });
  await bob.select(2);
  await ann.select(1);
  await ann.type('a');
  await bob.shows('aaaa');
  expect(await bob.selection()).toEqual([3, 3]);
  await bob.run(() => editor.end());
  await bob.type('unbound');
  await ann.type('!');
  await expect.poll(() => bob.run(() => notes.get('a').sections)).toEqual({ intro: 'aa!aa' });
  await bob.shows('aaaunbounda');
});

test("CodeMirror shows the other's caret and selection, follows edits with them, and drops them", async ({ pair }) => {
  const [ann, bob] = await pair({ kind: 'codemirror' }, { body: 'one two three' });
  const caret = ann.page.locator('.cm-ringsync-caret');
  await bob.select(4, 7);
  await expect(ann.page.locator('.cm-ringsync-selection')).toHaveText('two');
  await expect(caret).toHaveAttribute('data-name', MARKUP);
  await ann.select(0);
  await ann.type('zero ');
  await expect(ann.page.locator('.cm-ringsync-selection')).toHaveText('two');
  expect(await caret.evaluate((element) => editor.view.posAtDOM(element))).toBe(12);
  await expect(bob.page.locator('.cm-ringsync-caret')).toHaveAttribute('data-name', 'Ann');
  await bob.run(() => db.topic('carets').setPresence({ text: '["notes","a","body"]', anchor: 5, head: '>nonsense!' }));
  await expect(caret).toHaveCount(0);
  await ann.run(() => editor.end());
  await expect(bob.page.locator('.cm-ringsync-caret')).toHaveCount(0);
});
