/** What has to hold once the faults have stopped. Each check returns what is wrong, if anything is. */

import { isDeepStrictEqual } from 'node:util';
import { partitionOf } from '../../sdk/protocol/ring.ts';
import type { Run, Tab } from './device.ts';
import { mayRead, schema } from './schema.ts';
import { inScope } from './workload.ts';

type Problem = string | undefined;

const COLLECTIONS = Object.keys(schema) as (keyof typeof schema)[];

const show = (value: unknown) => JSON.stringify(value, (key, item) => (key === 'padding' ? item?.length : item));

/** What the owners hold, by collection and id. */
function stored({ cluster }: Run) {
  const { owners } = cluster.table;
  const rows = cluster.vnodes.flatMap((vnode) =>
    vnode.documents().filter(({ id, value }) => value && owners[partitionOf(id)] === vnode.index),
  );
  return new Map(rows.map((row) => [`${row.collection} ${row.id}`, row]));
}

function unrest(tab: Tab): Problem {
  const [awaited] = tab.awaited;
  if (awaited) return `${tab.name} still waits for ${awaited.what}`;
  const { connection, pending, caughtUp } = tab.db.status;
  return connection === 'online' && pending === 0 && caughtUp ? undefined : `${tab.name} is ${show(tab.db.status)}`;
}

function disagreement({ scenario }: Run, tab: Tab, documents: ReturnType<typeof stored>): Problem {
  const scopes = [...tab.scopes, ...tab.follows.values()];
  for (const name of COLLECTIONS) {
    const collection = tab.db.collection(name);
    for (const { id } of [...collection.all(), ...documents.values()]) {
      if (!scopes.some((scope) => inScope(scope, name, id))) continue;
      const value = documents.get(`${name} ${id}`)?.value;
      const isHidden = value && name === 'cards' && scenario.hasRules && !mayRead(tab.device.account.team, value);
      const expected = isHidden ? undefined : value;
      if (!isDeepStrictEqual(collection.get(id), expected)) {
        return `${tab.name} reads ${name} ${id} as ${show(collection.get(id))}, and should read ${show(expected)}`;
      }
    }
  }
  return undefined;
}

/** Time may yet put this right. Nothing is asked of the clients: they have to get there by themselves. */
export function unconverged(run: Run): Problem {
  if (run.cluster.ring.state?.resize) return `the resize is stuck in ${run.cluster.ring.state.resize.phase}`;
  if (run.cluster.isDeleted) return 'the deletion of the space is stuck';
  const tabs = run.devices.flatMap((device) => device.tabs);
  const restless = tabs.map(unrest).find(Boolean);
  if (restless) return restless;
  const documents = stored(run);
  return tabs.map((tab) => disagreement(run, tab, documents)).find(Boolean);
}

/** Each document, deleted or not, is on its owner and on no other vnode. */
export function misplaced({ cluster }: Run): Problem {
  for (const vnode of cluster.hasLostHistory ? [] : cluster.vnodes) {
    const stray = vnode.documents().find(({ id }) => cluster.table.owners[partitionOf(id)] !== vnode.index);
    if (stray) return `${vnode.name} holds ${stray.id}, which is not its own`;
  }
  return undefined;
}

/** Every saved write counts once or is reported as rejected, and the documents are what those that count add up to. */
export function unaccounted(run: Run): Problem {
  const { ledger, devices, cluster, scenario } = run;
  const documents = stored(run);
  const rejected = devices.flatMap(({ tabs }) => tabs[0].db.rejected()).filter((item) => item.collection === 'books');
  const reported = new Set(rejected.flatMap(({ documents: [book] }) => Object.keys(book.value?.marks ?? {})));
  const saved = [...ledger.entries.values()].filter((entry) => entry.saved);
  // A source that is put back to before its fence takes writes for what it has handed on, until it learns the ring.
  const mayLoseAny = cluster.hasLostHistory && scenario.resizes;
  for (const { name, group, isAccepted, mayBeLost } of saved) {
    const counts = documents.get(`books ${group}`)?.value.marks[name];
    if (isAccepted && !counts && !mayBeLost && !mayLoseAny) return `${name} was accepted, and is lost`;
  }
  const refused = saved.filter((entry) => !entry.isAccepted);
  // A refused update of a book that was never made reads as no document, so it is reported without its name.
  const nameless = rejected.filter(({ documents: [book] }) => !book.value).length;
  const unreported = refused.filter(({ name }) => !reported.has(name)).map(({ name }) => name);
  if (unreported.length > nameless) return `of the saved writes ${unreported}, one neither counts nor is in rejected()`;
  if (!ledger.isExact) return undefined;
  if (rejected.length !== refused.length)
    return `${refused.length} writes were refused, and ${rejected.length} reported`;
  for (const [address, model] of ledger.models) {
    const difference = model.compare(documents.get(address)?.value);
    if (difference) return `${address} ${difference}`;
  }
  const invented = [...documents.keys()].find((address) => !address.startsWith('notes') && !ledger.models.has(address));
  return invented && `no accepted write made ${invented}`;
}

/** The log alone has to give what a tab that lived through it shows. */
export function differsAfterReload(reloaded: Tab): Problem {
  const contents = ({ db }: Tab) => [
    db.replicaId,
    db.status.pending,
    db.rejected().map(({ id, code, documents }) => ({ id, code, documents })),
    COLLECTIONS.map((name) => db.collection(name).all()),
  ];
  const expected = contents(reloaded);
  const other = reloaded.device.tabs.find((tab) => tab !== reloaded && !isDeepStrictEqual(contents(tab), expected));
  return other && `${other.name} shows ${show(contents(other))}, and a reload shows ${show(expected)}`;
}
