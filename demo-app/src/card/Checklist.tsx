import type { ReactNode } from 'react';
import { type Card, LIMITS } from '../../model/schema.ts';
import { useDevice } from '../device/device.ts';
import { Adder, Editable } from '../fields.tsx';
import { IconButton } from '../Icon.tsx';

export function Checklist({ card: { id, checklist } }: { card: Card }): ReactNode {
  const { change } = useDevice();
  const done = checklist.filter(({ value }) => value.done).length;
  return (
    <>
      <h3>
        Checklist
        {checklist.length > 0 && <progress aria-label="Items done" value={done} max={checklist.length} />}
      </h3>
      <ul className="checklist">
        {checklist.map(({ id: item, value }) => (
          <li key={item} className={value.done ? 'done' : undefined}>
            <label>
              <input
                type="checkbox"
                aria-label={value.text}
                checked={value.done}
                onChange={() =>
                  change(id, (draft) => draft.checklist.at(item).done[value.done ? 'disable' : 'enable']())
                }
              />
            </label>
            <Editable
              label="Item text"
              value={value.text}
              maxLength={LIMITS.titleLength}
              onCommit={(text) => change(id, (draft) => draft.checklist.at(item).text.set(text))}
            />
            <IconButton
              icon="close"
              label={`Remove ${value.text}`}
              onClick={() => change(id, (draft) => draft.checklist.remove(item))}
            />
          </li>
        ))}
      </ul>
      {checklist.length < LIMITS.checklistItems && (
        <Adder
          label="Add an item"
          maxLength={LIMITS.titleLength}
          onAdd={(text) => change(id, (draft) => draft.checklist.push({ text }))}
        />
      )}
    </>
  );
}
