import { expect, test } from 'vitest';
import { apply, PUT } from '../../../sdk/crdt/apply.ts';
import { EMPTY } from '../../../sdk/crdt/document.ts';
import { decodeDoc, encodeDoc } from '../../../sdk/crdt/encoding.ts';
import { createReplica } from '../../../sdk/crdt/index.ts';
import { diff } from '../../../sdk/crdt/text/diff.ts';
import { decodeRuns, encodeRuns } from '../../../sdk/crdt/text/runs.ts';
import { exchange, FIELDS, modelText, PATH, randomSplice, reloaded, spliced, typeInto } from './model.ts';
import { isConcurrent, readTrace, replayConcurrent, seeded, seededTrace, traceNames } from './traces.ts';

const seeds = (count) => Array.from({ length: count * Number(process.env.TEXT_EFFORT ?? 1) }, (_, seed) => seed);

function traceReplica() {
  const replica = createReplica(FIELDS);
  const edit = (patches) => replica.update((doc) => patches.map((patch) => doc.body.splice(...patch.slice(0, 3))));
  return { replica, edit, apply: (update) => replica.apply(update) };
}

const folder = process.env.TEXT_TRACES;
const TRACES = [
  ['seeded', () => seededTrace(7, 8000)],
  ...(folder ? traceNames(folder) : []).map((name) => [name, () => readTrace(folder, name)]),
];

test.each(TRACES)('the %s trace ends with its content, for authors, readers and a reload', (_, load) => {
  const trace = load();
  let replicas = [traceReplica(), traceReplica()];
  if (isConcurrent(trace)) replicas = replayConcurrent(trace, traceReplica);
  else {
    for (const [index, { patches }] of trace.txns.entries()) {
      replicas[1].apply(replicas[0].edit(patches));
      if (index % 7 === 0) expect(replicas[1].replica.value.body.length).toBe(replicas[0].replica.value.body.length);
    }
  }
  for (const { replica } of replicas) {
    expect(replica.value.body).toBe(trace.endContent);
    expect(reloaded(replica).value.body).toBe(trace.endContent);
  }
});

test('replicas that edit, apply and merge in any order read as the model does, and converge', () => {
  for (const seed of seeds(4)) {
    const below = seeded(seed);
    const replicas = [0, 1, 2].map(() => createReplica(FIELDS));
    const logs = replicas.map(() => []);
    const delivered = replicas.map(() => [0, 0, 0]);
    for (let step = 0; step < 900; step++) {
      const [own, other, roll] = [below(3), below(3), below(100)];
      const replica = replicas[own];
      if (roll < 80) {
        const { body } = replica.value;
        const splice = randomSplice(below, body);
        const wanted = spliced(body, splice);
        logs[own].push(replica.update((doc) => (roll < 5 ? doc.body.set(wanted) : doc.body.splice(...splice))));
        expect(replica.value.body, `seed ${seed}`).toBe(wanted);
      } else if (roll < 96) {
        // Only what `apply` refuses waits, so text often comes before the text that it hangs on.
        try {
          for (const cursor = delivered[own]; cursor[other] < logs[other].length; cursor[other]++) {
            replica.apply(logs[other][cursor[other]]);
          }
        } catch (error) {
          expect(error.code).toBe('conflict');
        }
      } else if (roll < 99) replica.merge(replicas[other].save());
      else expect(replica.value.body, `seed ${seed}`).toBe(modelText(replica.save()));
    }
    exchange(...replicas);
    const wanted = modelText(replicas[0].save());
    expect(wanted.isWellFormed()).toBe(true);
    for (const replica of [...replicas, reloaded(replicas[0])]) expect(replica.value.body, `seed ${seed}`).toBe(wanted);
  }
});

test('runs that are typed at one place at once stay whole, forwards, backwards and with corrections', () => {
  for (const seed of seeds(60)) {
    const below = seeded(seed);
    const replicas = [0, 1, 2].map(() => createReplica(FIELDS));
    for (let step = 0; step < 12; step++) {
      const replica = replicas[below(3)];
      const index = below(replica.value.body.length + 1);
      replica.update((doc) =>
        doc.body.splice(index, Math.min(below(3), doc.body.length - index), '.'.repeat(below(4))),
      );
      if (below(2)) exchange(...replicas);
    }
    exchange(...replicas);
    const start = below(replicas[0].value.body.length + 1);
    const typed = replicas.map((replica, who) => {
      const [style, count] = [below(3), 1 + below(seed % 10 ? 8 : 200)];
      let run = '';
      for (let step = 0; step < count; step++) {
        const letter = String.fromCharCode(0x100 * (who + 1) + step);
        const isSlip = style === 2 && run.length > 0 && below(3) === 0;
        const splice = isSlip ? [run.length - 1, 1, ''] : [style === 1 ? 0 : run.length, 0, letter];
        replica.update((doc) => doc.body.splice(start + splice[0], splice[1], splice[2]));
        run = spliced(run, splice);
      }
      return run;
    });
    exchange(...replicas);
    for (const run of typed) expect(replicas[0].value.body, `seed ${seed}`).toContain(run);
  }
});

test.each([1021, 1022, 1023, 1024])('a surrogate pair after %i letters stays whole, typed or pasted', (letters) => {
  const text = `${'x'.repeat(letters)}🎈🎈😀!`;
  const [pasted, typed] = [createReplica(FIELDS), createReplica(FIELDS)];
  pasted.update((doc) => doc.body.insert(0, text));
  typeInto(typed, 0, text + '.'.repeat(200));
  for (const replica of [pasted, typed]) {
    expect(reloaded(replica).value.body.startsWith(text)).toBe(true);
    replica.update((doc) => doc.body.delete(letters + 2, 2));
    expect(reloaded(replica).value.body.slice(letters, letters + 5)).toBe('🎈😀!');
  }
});

test('a diff gives the new text, in order, and never cuts a surrogate pair', () => {
  // Each pair shares a half with another.
  const parts = ['😀', '😁', '🈀', 'word', 'ward', ' ', ' and ', '𝐀'];
  for (const seed of seeds(2000)) {
    const below = seeded(seed);
    const [old, wanted] = [0, 1].map(() =>
      Array.from({ length: below(12) }, () => parts[below(parts.length)]).join(''),
    );
    let [text, done] = ['', 0];
    for (const { from, to, insert } of diff(old, wanted)) {
      expect(
        from >= done && to >= from && [old.slice(0, from), old.slice(to), insert].every((s) => s.isWellFormed()),
      ).toBe(true);
      [text, done] = [text + old.slice(done, from) + insert, to];
    }
    expect(text + old.slice(done)).toBe(wanted);
  }
});

test('hand-made fragments with cycles, rival ids and missing parents read the same however they arrive', () => {
  const strands = ['aaaaa', 'bbbbb'];
  for (const seed of seeds(400)) {
    const below = seeded(seed);
    const randomRun = () => {
      const [length, side] = [1 + below(3), 1 + below(3)];
      const text = side < 3 && below(4) ? [...Array(length)].map(() => 'xyz'[below(3)]).join('') : '';
      const parent = side === 3 || (side === 1 && below(3) === 0) ? '' : strands[below(2)];
      return { strand: strands[below(2)], id: below(20), length, text, side, parent, at: parent ? below(20) : 0 };
    };
    const growing = createReplica(FIELDS);
    let doc = EMPTY;
    for (let stamp = 1; stamp <= 10; stamp++) {
      const runs = [randomRun(), randomRun()];
      const value = encodeRuns(runs, strands[0], stamp);
      expect(decodeRuns(value, strands[0], stamp)).toEqual(runs);
      const ops = [{ kind: PUT, path: `${PATH}${strands[0]}\0${stamp.toString(36)}\0`, value }];
      doc = apply(doc, { replica: 'forger', stamp, seen: [], ops });
      growing.merge(encodeDoc(doc));
      // A draft keeps the tree, so that the next fragment is added to it.
      growing.update((draft) => draft.body.length);
      expect(growing.value.body, `seed ${seed}`).toBe(reloaded(growing).value.body);
    }
    const wanted = `<${growing.value.body}>`;
    growing.update((draft) => draft.body.set(wanted));
    expect(reloaded(growing).value.body, `seed ${seed}`).toBe(wanted);
  }
});

test('a damaged fragment never makes reading throw or hang', () => {
  const author = createReplica(FIELDS);
  author.update((doc) => doc.body.insert(0, 'some text '.repeat(120)));
  typeInto(author, 3, 'and more');
  const { clock, entries, marks } = decodeDoc(author.save());
  for (const seed of seeds(300)) {
    const below = seeded(seed);
    const damage = (value) => spliced(value, [below(6), below(3), String.fromCharCode(below(128), below(128))]);
    const damaged = entries.map((item) =>
      below(3) ? item : { ...item, value: below(9) ? damage(`${item.value}`) : 7 },
    );
    const reader = createReplica(FIELDS);
    reader.merge(encodeDoc({ clock, marks, entries: damaged }));
    expect(reader.value.body.isWellFormed()).toBe(true);
  }
});
