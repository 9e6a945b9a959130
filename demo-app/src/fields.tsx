/** The two ways in which text is entered: changing a value in place, and adding an item. */

import { type KeyboardEvent, type ReactNode, useState } from 'react';
import { Icon } from './Icon.tsx';

/** Cutting at `maxLength`, or a paste, can leave half of a surrogate pair, which the SDK refuses. */
const tidy = (text: string): string => text.toWellFormed().replace(/\s+/g, ' ').trim();

/** The Enter that ends an input method's composition is not meant for the field. */
const isEnter = (event: KeyboardEvent): boolean => event.key === 'Enter' && !event.nativeEvent.isComposing;

interface EditableProps {
  label: string;
  value: string;
  maxLength: number;
  className?: string;
  wraps?: boolean;
  disabled?: boolean;
  onCommit(value: string): void;
}

/** Writes once, on Enter or on leaving, so that an edit is one step to undo and a remote change cannot move the caret. */
export function Editable({ label, value, className = '', wraps, onCommit, ...rest }: EditableProps): ReactNode {
  const [draft, setDraft] = useState<string>();
  const Field = wraps ? 'textarea' : 'input';
  const commit = (): void => {
    const text = tidy(draft ?? '');
    if (text && text !== value) onCommit(text);
    setDraft(undefined);
  };
  const field = (
    <Field
      {...(wraps && { rows: 1 })}
      className={`editable ${className}`}
      aria-label={label}
      value={draft ?? value}
      {...rest}
      onChange={(event) => setDraft(event.target.value)}
      onBlur={commit}
      onKeyDown={(event: KeyboardEvent) => {
        if (isEnter(event)) {
          event.preventDefault();
          commit();
        } else if (event.key === 'Escape' && draft !== undefined) {
          event.stopPropagation();
          setDraft(undefined);
        }
      }}
    />
  );
  return wraps ? (
    <span className="growing" data-text={draft ?? value}>
      {field}
    </span>
  ) : (
    field
  );
}

interface AdderProps {
  label: string;
  placeholder?: string;
  maxLength: number;
  onAdd(text: string): void;
}

export function Adder({ label, placeholder = label, maxLength, onAdd }: AdderProps): ReactNode {
  const [text, setText] = useState('');
  return (
    <form
      className="adder"
      onSubmit={(event) => {
        event.preventDefault();
        if (tidy(text)) onAdd(tidy(text));
        setText('');
      }}
    >
      <Icon name="plus" />
      <input
        aria-label={label}
        placeholder={placeholder}
        maxLength={maxLength}
        enterKeyHint="done"
        value={text}
        onChange={(event) => setText(event.target.value)}
      />
      {text && (
        <button type="submit" className="button primary small">
          Add
        </button>
      )}
    </form>
  );
}
