import { type RefObject, useEffect } from 'react';
import type { DeviceInUse } from './device.ts';

/** Ctrl or ⌘ with Z and Shift+Z, for the device that was used last. A text field with text keeps its own undo. */
export function useUndoKeys({ db, slot, attempt }: DeviceInUse, view: RefObject<HTMLElement | null>): void {
  useEffect(() => {
    let lastUsed: Element | undefined;
    const note = ({ target }: Event): void => {
      lastUsed = (target as Element).closest('.device') ?? lastUsed;
    };
    const press = (event: KeyboardEvent): void => {
      const isActive = lastUsed?.isConnected ? lastUsed === view.current : slot === 'A';
      if (!isActive || event.defaultPrevented || !(event.ctrlKey || event.metaKey) || event.key.toLowerCase() !== 'z')
        return;
      if ((event.target as Element).matches('.editable, .adder input:not(:placeholder-shown)')) return;
      event.preventDefault();
      attempt(() => (event.shiftKey ? db.redo() : db.undo()));
    };
    const listening = new AbortController();
    for (const type of ['pointerdown', 'focusin']) document.addEventListener(type, note, listening);
    document.addEventListener('keydown', press, listening);
    return () => listening.abort();
  }, [db, slot, attempt, view]);
}
