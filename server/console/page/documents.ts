/** Browsing a collection, page by page. */

import { box, button, codeInput, el, field, form, hint, problems, row, submit, table } from './dom.ts';
import { brief, counted } from './format.ts';
import type { SchemaInfo, Session } from './session.ts';

type Listed = { readonly id: string } & Readonly<Record<string, unknown>>;

const PAGE_DOCUMENTS = 50;

export function documentsPanel(session: Session, { collections }: SchemaInfo): HTMLElement {
  const options = Object.keys(collections).map((name) => el('option', { value: name }, name));
  const collection = el('select', { onchange: () => attempt(search) }, ...options);
  const group = codeInput({ placeholder: 'any' });
  const where = codeInput({ placeholder: '{ "field": { "$gt": 2 } }' });
  const results = box('');
  const tally = el('p', { className: 'hint', role: 'status' });
  const more = el('button', { type: 'button', hidden: true }, 'Load more');
  const detail = el('dialog', { className: 'card', ariaLabel: 'Document' });
  const { element: problem, attempt } = problems();
  let latestSearch = 0;

  function show(document: Listed): void {
    const close = button('Close', () => detail.close());
    const json = el('pre', { tabIndex: 0 }, JSON.stringify(document, null, 2));
    detail.replaceChildren(box('heading', el('h2', { className: 'code' }, document.id), close), json);
    detail.showModal();
  }

  async function search(): Promise<void> {
    const thisSearch = ++latestSearch;
    const fields = Object.keys(collections[collection.value] ?? {});
    const path = `/docs/${encodeURIComponent(collection.value)}`;
    const query = { where: where.value, group: group.value, limit: `${PAGE_DOCUMENTS}` };
    const body = el('tbody');
    results.replaceChildren();
    tally.textContent = '';

    async function load(from: string): Promise<void> {
      more.hidden = true;
      const { documents, cursor } = await session.json<{ documents: Listed[]; cursor: string | null }>(
        `${path}?${new URLSearchParams({ ...query, cursor: from })}`,
      );
      if (thisSearch !== latestSearch) return;
      for (const document of documents) {
        const link = el(
          'button',
          { type: 'button', className: 'link code', onclick: () => show(document) },
          document.id,
        );
        body.append(row([link, ...fields.map((name) => box('cell', brief(document[name])))]));
      }
      const found = body.rows.length;
      if (found && !body.parentNode) results.append(table('Documents', ['id', ...fields], body));
      tally.textContent = found || cursor ? `${counted(found, 'document')}${cursor ? ' so far' : ''}` : 'No documents.';
      more.hidden = !cursor;
      more.onclick = () => attempt(() => load(cursor ?? ''));
    }
    await load('');
  }

  if (options.length === 0) return box('card', el('h2', {}, 'Documents'), hint('The schema has no collections.'));
  attempt(search);
  const filters = [field('Collection', collection), field('Group', group), field('Where', where)];
  return box(
    'card',
    el('h2', {}, 'Documents'),
    form(() => attempt(search), ...filters, submit('Search')),
    problem,
    results,
    box('heading', tally, more),
    detail,
  );
}
