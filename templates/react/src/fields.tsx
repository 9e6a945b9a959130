import { type ReactElement, type ReactNode, useState } from 'react';
import { MAX_NAME_LENGTH } from '../shared/schema.ts';

interface AddFormProps {
  label: string;
  button: string;
  /** A user's id is matched exactly, so a phone must not capitalise or correct it. */
  isUser?: boolean;
  onAdd(text: string): void;
  children?: ReactNode;
}

export function AddForm({ label, button, isUser, onAdd, children }: AddFormProps): ReactElement {
  const [text, setText] = useState('');
  return (
    <form
      className="row"
      onSubmit={(event) => {
        event.preventDefault();
        if (text.trim()) onAdd(text.trim());
        setText('');
      }}
    >
      <input
        aria-label={label}
        placeholder={label}
        required
        maxLength={MAX_NAME_LENGTH}
        autoCapitalize={isUser ? 'none' : 'sentences'}
        spellCheck={!isUser}
        value={text}
        onChange={(event) => setText(event.target.value)}
      />
      {children}
      <button type="submit" className="primary">
        {button}
      </button>
    </form>
  );
}

interface TitleProps {
  label: string;
  value: string;
  canEdit: boolean;
  onSave(text: string): void;
}

/** A heading that its editors can change. It shows other people's changes, except while this user is typing. */
export function Title({ label, value, canEdit, onSave }: TitleProps): ReactElement {
  const [draft, setDraft] = useState<string>();
  const save = (): void => {
    if (draft?.trim() && draft.trim() !== value) onSave(draft.trim());
    setDraft(undefined);
  };
  return (
    <h1 className={canEdit ? 'editable' : undefined}>
      <title>{`${value} · Tracker`}</title>
      <span>{draft ?? value}</span>
      {canEdit && (
        <textarea
          aria-label={label}
          maxLength={MAX_NAME_LENGTH}
          value={draft ?? value}
          onChange={(event) => setDraft(event.target.value.replaceAll('\n', ' '))}
          onBlur={save}
          onKeyDown={(event) => {
            if (event.key === 'Escape') setDraft(undefined);
            if (event.key !== 'Enter' || event.nativeEvent.isComposing) return;
            event.preventDefault();
            save();
          }}
        />
      )}
    </h1>
  );
}

interface ChoiceProps<T> {
  label: string;
  value: T;
  options: readonly T[];
  disabled?: boolean;
  onChoose(option: NoInfer<T>): void;
}

export function Choice<T extends string>({ label, value, options, disabled, onChoose }: ChoiceProps<T>): ReactElement {
  return (
    <select
      aria-label={label}
      value={value}
      disabled={disabled}
      onChange={(event) => onChoose(options[event.target.selectedIndex] ?? value)}
    >
      {options.map((option) => (
        <option key={option} value={option}>
          {option || 'nobody'}
        </option>
      ))}
    </select>
  );
}
