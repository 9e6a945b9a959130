/** Three releases of one app: the second renames two fields and changes a kind, the third requires a field. */

import { z } from 'zod';

export function schemasOn({ collection, t }) {
  const first = () => ({
    plain: t.value(''),
    likes: t.counter(),
    priority: t.value('2'),
    steps: t.list(t.struct({ label: t.value('') })),
  });
  const second = () => ({
    title: t.string(),
    body: t.renamed('plain', t.string()),
    votes: t.renamed('likes', t.counter()),
    rank: t.migrated('priority', t.number(2), Number),
    steps: t.list(t.struct({ text: t.renamed('label', t.string()) })),
    due: t.date(),
    place: t.struct({ city: t.string() }),
  });
  const third = () => ({ ...second(), title: t.required(z.string().min(1)) });
  return (version) => ({ issues: collection([first, second, third][version - 1]()) });
}
