/** What every storage adapter has to do. Each case takes a new storage, and runs in Node and in a page alike. */

import { nextTurn } from './manual-platform.ts';

function same(actual, expected) {
  const [a, b] = [JSON.stringify(actual), JSON.stringify(expected)];
  if (a !== b) throw new Error(`Expected ${b}, and got ${a}.`);
}

const outcome = (promise) =>
  promise.then(
    () => 'resolved',
    (error) => error.code ?? error.message,
  );
const parts = (...texts) => texts.map((text) => new TextEncoder().encode(text));
/** `2:b` is a record, and `2*s` a snapshot. */
const show = (records) =>
  records.map(
    ({ seq, parts, snapshot }) => `${seq}${snapshot ? '*' : ':'}${parts.map((part) => new TextDecoder().decode(part))}`,
  );

async function open(storage, name = 'log') {
  const [messages, gone] = [[], []];
  const log = await storage.open(name, {
    message: (message) => messages.push(message),
    gone: (reason) => gone.push(reason.code),
  });
  const read = async (after = 0) => show(await log.read(after));
  return { log, messages, gone, read };
}

async function filled(storage, ...texts) {
  const tab = await open(storage);
  for (const [after, text] of texts.entries()) await tab.log.append(after, () => parts(text));
  return tab;
}

/** Appends, and returns the tail that the record was built on. */
async function append({ log }, after, text) {
  let last;
  await log.append(after, (tail) => {
    last = show(tail);
    return parts(text);
  });
  return last;
}

async function until(condition) {
  while (!condition()) await nextTurn();
}

export const conformance = {
  async 'a new log is empty'(storage) {
    same(await (await open(storage)).read(), []);
  },
  async 'records are read in order, from any point'(storage) {
    const tab = await filled(storage, 'a', 'b', 'c');
    same([await tab.read(), await tab.read(2), await tab.read(3)], [['1:a', '2:b', '3:c'], ['3:c'], []]);
  },
  async 'empty, large and many parts come back byte for byte'(storage) {
    const { log } = await open(storage);
    const large = Uint8Array.from({ length: 2 ** 21 }, (_, index) => index % 251);
    await log.append(0, () => [new Uint8Array(), large, ...parts(...'abcdefgh')]);
    const [record] = await log.read(0);
    same(
      record.parts.map((part) => part.length),
      [0, large.length, 1, 1, 1, 1, 1, 1, 1, 1],
    );
    same(
      record.parts[1].every((byte, index) => byte === large[index]),
      true,
    );
  },
  async 'records outlive a close, and a closed log refuses its use'(storage) {
    const { log } = await filled(storage, 'a');
    log.close();
    const uses = [log.read(0), log.append(1, () => parts('b')), log.compact(1, parts('s'))];
    same(await Promise.all(uses.map(outcome)), ['closed', 'closed', 'closed']);
    same(await (await open(storage)).read(), ['1:a']);
  },
  async 'logs of different names are apart'(storage) {
    await filled(storage, 'a');
    same(await (await open(storage, 'other')).read(), []);
  },
  async 'a tab that is behind builds on what it missed'(storage) {
    const first = await filled(storage, 'a', 'b');
    same(await append(await open(storage), 1, 'c'), ['2:b']);
    same(await first.read(), ['1:a', '2:b', '3:c']);
  },
  async 'appends that race are each stored once, each built on all before it'(storage) {
    const tabs = await Promise.all(Array.from({ length: 8 }, () => open(storage)));
    const tails = await Promise.all(tabs.map((tab, index) => append(tab, 0, String(index))));
    const records = await tabs[0].read();
    same(records.length, 8);
    for (const [index, tail] of tails.entries())
      same(records.slice(0, tail.length + 1), [...tail, `${tail.length + 1}:${index}`]);
  },
  async 'an append whose build throws stores nothing, and the log goes on'(storage) {
    const tab = await filled(storage, 'a');
    const refuse = (tail) => {
      if (tail.length > 0) throw new Error('No.');
      return parts('guess');
    };
    same((await outcome(tab.log.append(0, refuse))) === 'resolved', false);
    await append(tab, 1, 'b');
    same(await tab.read(), ['1:a', '2:b']);
  },
  async 'a snapshot replaces the records up to it and keeps the rest'(storage) {
    const tab = await filled(storage, 'a', 'b', 'c');
    await tab.log.compact(2, parts('s'));
    same([await tab.read(), await tab.read(1), await tab.read(2)], [['2*s', '3:c'], ['2*s', '3:c'], ['3:c']]);
  },
  async 'a tab that is behind a snapshot builds on it, and its write is stored once'(storage) {
    const first = await filled(storage, 'a', 'b', 'c');
    await first.log.compact(3, parts('s'));
    same(await append(await open(storage), 1, 'd'), ['3*s']);
    same(await append(await open(storage), 2, 'e'), ['3*s', '4:d']);
    for (const after of [0, 1, 2]) same(await first.read(after), ['3*s', '4:d', '5:e']);
  },
  async 'an older snapshot that comes late changes nothing'(storage) {
    const tab = await filled(storage, 'a', 'b', 'c', 'd');
    await tab.log.compact(3, parts('new'));
    await (await open(storage)).log.compact(2, parts('old'));
    same(await tab.read(), ['3*new', '4:d']);
  },
  async 'a message reaches the other tabs of its log only'(storage) {
    const [a, b, elsewhere] = [await open(storage), await open(storage), await open(storage, 'other')];
    a.log.post({ from: 'a' });
    await until(() => b.messages.length > 0);
    b.log.post({ from: 'b' });
    await until(() => a.messages.length > 0);
    same([a.messages, b.messages, elsewhere.messages], [[{ from: 'b' }], [{ from: 'a' }], []]);
  },
  async "destroying a log ends the other tabs' use of it, and leaves nothing"(storage) {
    const [a, b] = [await filled(storage, 'a'), await open(storage)];
    await a.log.destroy();
    await until(() => b.gone.length > 0);
    same(await outcome(b.log.append(1, () => parts('b'))), 'closed');
    same(await (await open(storage)).read(), []);
    same([a.gone, b.gone], [[], ['closed']]);
  },
};
