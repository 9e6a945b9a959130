/** Builds elements. Strings become text nodes and nothing is ever parsed as HTML, so stored data stays text. */

export type Child = Node | string;

export function el<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  properties: Partial<HTMLElementTagNameMap[Tag]> = {},
  ...children: Child[]
): HTMLElementTagNameMap[Tag] {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

export const box = (className: string, ...children: Child[]): HTMLElement => el('div', { className }, ...children);
export const hint = (text: string): HTMLElement => el('p', { className: 'hint' }, text);
export const field = (label: string, control: HTMLElement): HTMLElement =>
  el('label', {}, el('span', {}, label), control);

/** For names and JSON, which a phone must not capitalise or correct. */
export const codeInput = (properties: Partial<HTMLInputElement> = {}): HTMLInputElement =>
  el('input', { className: 'code', spellcheck: false, autocapitalize: 'off', ...properties });

export const submit = (text: string): HTMLButtonElement => el('button', { className: 'primary' }, text);
export const button = (text: string, onclick: () => unknown): HTMLButtonElement =>
  el('button', { type: 'button', onclick }, text);

export function form(onSubmit: () => unknown, ...children: Child[]): HTMLFormElement {
  const onsubmit = (event: Event): void => {
    event.preventDefault();
    onSubmit();
  };
  return el('form', { onsubmit }, ...children);
}

export const row = (cells: readonly Child[]): HTMLElement => el('tr', {}, ...cells.map((cell) => el('td', {}, cell)));

/** It scrolls by itself when it is too large, by keyboard too. */
export function table(label: string, headings: readonly string[], rows: readonly Node[] | HTMLElement): HTMLElement {
  const head = el('thead', {}, el('tr', {}, ...headings.map((heading) => el('th', {}, heading))));
  const body = rows instanceof HTMLElement ? rows : el('tbody', {}, ...rows);
  const properties = { className: 'table', tabIndex: 0, role: 'group', ariaLabel: label };
  return el('div', properties, el('table', {}, head, body));
}

export interface Problems {
  readonly element: HTMLElement;
  /** Runs `work`, and shows why it failed, if it did. */
  attempt(work: () => unknown): Promise<void>;
}

export function problems(): Problems {
  const element = el('p', { className: 'problem', role: 'alert' });
  return {
    element,
    async attempt(work) {
      element.textContent = '';
      try {
        await work();
      } catch (error) {
        if ((error as Error).name !== 'AbortError') element.textContent = (error as Error).message;
      }
    },
  };
}
