/** The ways in which a user asks for undo and redo. The browser's own history would take back other people's typing. */

export type Way = 'undo' | 'redo';

export function wayOfKey({ key, code, ctrlKey, metaKey, shiftKey, altKey }: KeyboardEvent): Way | undefined {
  if (altKey || !(ctrlKey || metaKey)) return undefined;
  // On a layout without Latin letters, a shortcut goes by the key's place.
  const letter = (key > '~' ? code.replace('Key', '') : key).toLowerCase();
  if (letter === 'z') return shiftKey ? 'redo' : 'undo';
  return ctrlKey && letter === 'y' ? 'redo' : undefined;
}

export function wayOfInput({ inputType }: InputEvent): Way | undefined {
  return inputType === 'historyUndo' ? 'undo' : inputType === 'historyRedo' ? 'redo' : undefined;
}
