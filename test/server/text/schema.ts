import { collection, defineSchema, t } from '../../../sdk/index.ts';

export const schema = defineSchema({
  notes: collection({
    title: t.value(''),
    body: t.text(),
    votes: t.counter(),
    sections: t.map(t.text()),
    steps: t.list(t.struct({ text: t.text() })),
  }),
});
