import { expect, onTestFinished } from 'vitest';
import { memoryStorage, openDb } from '../../../sdk/index.ts';
import { startEditorSite } from '../../browser/text/site.ts';
import { schema } from '../../server/text/schema.ts';
import { eventually, test } from '../harness.ts';

test.for(['textarea', 'codemirror'])(
  'typing in a %s merges with a remote edit, and undoes',
  async (kind, { openTab }) => {
    const site = await startEditorSite();
    onTestFinished(() => site.close());
    const at = { url: site.url, space: await site.spaceWith({ body: 'one two' }) };
    const other = await openDb({ ...at, schema, storage: memoryStorage() });
    onTestFinished(() => other.close());
    const notes = other.collection('notes');
    const reads = (text) => expect.poll(() => notes.get('a')?.body).toBe(text);

    const tab = await openTab(site.url);
    await tab.evaluate((options) => openEditor(options), { ...at, kind });
    await tab.click('#editor');
    await tab.evaluate(() => void editor.select(3));
    await tab.type(' andd');
    await tab.press('Backspace');
    await reads('one and two');

    notes.update('a', (note) => note.body.insert(0, '🎈 '));
    await eventually(tab, () => [editor.text(), ...editor.selection()]).toEqual(['🎈 one and two', 10, 10]);
    await tab.type('\nthen');
    await reads('🎈 one and\nthen two');

    await tab.evaluate(() => void editor.select(3, 6));
    await tab.press('Delete');
    await reads('🎈  and\nthen two');
    await tab.press('Control+z');
    await reads('🎈 one and\nthen two');
    expect(await tab.evaluate(() => [editor.selection(), errors])).toEqual([[3, 6], []]);
  },
);
