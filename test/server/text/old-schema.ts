/** The app of `schema.ts` as it was on release 1, where `body` was a string. */

import { collection, defineSchema, t } from '../../../sdk/index.ts';

export const schema = defineSchema({ notes: collection({ title: t.value(''), body: t.value('') }) });
export const titlesOnly = defineSchema({ notes: collection({ title: t.value('') }) });
