/** A text read the slow and obvious way, a character at a time, to hold the real reader against. */

import { decodeDoc } from '../../../sdk/crdt/encoding.ts';
import { createReplica, t } from '../../../sdk/crdt/index.ts';
import { floorsOf, runsOf } from '../../../sdk/crdt/text/fragments.ts';
import { LEFT, NOWHERE, placeOf, RIGHT } from '../../../sdk/crdt/text/runs.ts';

export const FIELDS = { body: t.text() };
export const PATH = 'body\0';

export function modelText(state) {
  const { entries } = decodeDoc(state);
  const characters = new Map();
  const deleted = new Set();
  for (const run of runsOf(entries, PATH, floorsOf(entries, PATH))) {
    for (let id = run.id; id < run.id + run.length; id++) {
      const name = `${run.strand} ${String(id).padStart(10)}`;
      const { side, parent, at } = placeOf(run, id);
      if (!run.text) deleted.add(name);
      if (side === NOWHERE) continue;
      characters.set(name, {
        side,
        parent: parent && `${parent} ${String(at).padStart(10)}`,
        unit: run.text[id - run.id],
      });
    }
  }
  const continues = (name) => {
    const { side, parent } = characters.get(name);
    const isNext = parent.slice(0, 5) === name.slice(0, 5) && Number(parent.slice(5)) + 1 === Number(name.slice(5));
    return Number(side === RIGHT && isNext && characters.has(parent));
  };
  const children = Map.groupBy(
    [...characters.keys()].sort().sort((a, b) => continues(a) - continues(b)),
    (name) => {
      const { side, parent } = characters.get(name);
      return !parent || characters.has(parent) ? `${side} ${parent}` : `${RIGHT} lost`;
    },
  );
  let text = '';
  for (const stack = [{ name: 'lost' }, { name: '' }]; stack.length > 0; ) {
    const { name, unit } = stack.pop();
    if (name === undefined) text += unit;
    else {
      const of = (side) => (children.get(`${side} ${name}`) ?? []).map((child) => ({ name: child }));
      stack.push(
        ...of(RIGHT),
        { unit: deleted.has(name) ? '' : (characters.get(name)?.unit ?? '') },
        ...of(LEFT).reverse(),
      );
    }
  }
  return text;
}

/** A replica that builds its tree from nothing. */
export function reloaded(replica, fields = FIELDS) {
  const copy = createReplica(fields);
  copy.merge(replica.save());
  return copy;
}

export function exchange(...replicas) {
  const states = replicas.map((replica) => replica.save());
  for (const replica of replicas) for (const state of states) replica.merge(state);
}

/** One update for each character. `at` picks the text's draft. */
export function typeInto(replica, index, text, at = (doc) => doc.body) {
  return [...text].map((character) => {
    index += character.length;
    return replica.update((doc) => at(doc).insert(index - character.length, character));
  });
}

const SAMPLES = ['a', 'b', ' ', 'é', '語', '🎈', '👩‍👩‍👧', '\n', '\0', '\ufeff', '\x02'];

/** A splice that cuts no surrogate pair, as `[index, count, text]`. Now and then it is longer than a page. */
export function randomSplice(below, text) {
  const whole = (index) => (/[\udc00-\udfff]/.test(text[index] ?? '') ? index + 1 : index);
  const size = () => (below(60) === 0 ? below(1200) : below(4));
  const index = whole(below(text.length + 1));
  const count = below(3) === 0 ? whole(Math.min(index + size(), text.length)) - index : 0;
  return [index, count, Array.from({ length: size() }, () => SAMPLES[below(SAMPLES.length)]).join('')];
}

export const spliced = (text, [index, count, insert]) => text.slice(0, index) + insert + text.slice(index + count);
