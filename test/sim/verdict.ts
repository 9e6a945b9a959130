/** What has to hold once the faults have stopped. Each check returns what is wrong, if anything is. */

import { isDeepStrictEqual } from 'node:util';
import { partitionOf } from '../../sdk/protocol/ring.ts';
import type { Run, Tab } from './device.ts';
import type { Problem } from './features/feature.ts';
import { revisionOf } from './storage.ts';
import { inScope } from './workload.ts';
import { START_MS } from './world.ts';

const MODELLED = /^(books|cards) /;

const show = (value: unknown) => JSON.stringify(value, (key, item) => (key === 'padding' ? item?.length : item));

/** By collection and id. */
const stored = ({ cluster }: Run) => new Map(cluster.documents().map((row) => [`${row.collection} ${row.id}`, row]));

function unrest(tab: Tab): Problem {
  const [awaited] = tab.awaited;
  if (awaited) return `${tab.name} still waits for ${awaited.what}`;
  const { connection, pending, caughtUp } = tab.db.status;
  return connection === 'online' && pending === 0 && caughtUp ? undefined : `${tab.name} is ${show(tab.db.status)}`;
}

function disagreement({ app }: Run, tab: Tab, documents: ReturnType<typeof stored>): Problem {
  const scopes = [...tab.scopes, ...tab.follows.values()];
  const find = (name: string, id: string) => app.read(documents.get(`${name} ${id}`));
  for (const name of Object.keys(tab.schema)) {
    const collection = tab.db.collection(name);
    for (const { id } of [...collection.all(), ...[...documents.values()].filter((row) => row.collection === name)]) {
      if (!scopes.some((scope) => inScope(scope, name, id))) continue;
      const isShown = find(name, id) && app.mayRead(tab.device.account, name, find(name, id), find);
      const expected = isShown ? app.read(documents.get(`${name} ${id}`), tab.schema) : undefined;
      if (!isDeepStrictEqual(collection.get(id), expected)) {
        return `${tab.name} reads ${name} ${id} as ${show(collection.get(id))}, and should read ${show(expected)}`;
      }
    }
  }
  return undefined;
}

/** Time may yet put this right. Nothing is asked of the clients: they have to get there by themselves. */
export function unconverged(run: Run): Problem {
  const unsettled = run.features.map((feature) => feature.unsettled?.()).find(Boolean);
  if (unsettled) return unsettled;
  if (run.cluster.ring.state.resize) return `the resize is stuck in ${run.cluster.ring.state.resize.phase}`;
  if (run.cluster.isDeleted) return 'the deletion of the space is stuck';
  const tabs = run.devices.flatMap((device) => device.tabs);
  const restless = tabs.map(unrest).find(Boolean);
  if (restless) return restless;
  const documents = stored(run);
  return tabs.map((tab) => disagreement(run, tab, documents)).find(Boolean);
}

/** Each document, deleted or not, is on its owner and on no other vnode, and none has outlived its space. */
export function misplaced({ cluster }: Run): Problem {
  for (const vnode of cluster.hasLostHistory ? [] : cluster.vnodes) {
    const stray = vnode.storage.all().find(({ id }) => cluster.table.owners[partitionOf(id)] !== vnode.index);
    if (stray) return `${vnode.name} holds ${stray.id}, which is not its own`;
  }
  const old = cluster
    .documents()
    .find((row) => row.modified < START_MS + cluster.ring.createdAt && !cluster.carriedOver.has(revisionOf(row)));
  return old && `${old.collection} ${old.id} is from before the space was deleted`;
}

/** Every saved write counts once or is reported as rejected, and the documents are what those that count add up to. */
export function unaccounted(run: Run): Problem {
  const { ledger, devices, cluster, scenario, app } = run;
  const documents = stored(run);
  const read = (address: string) => app.read(documents.get(address));
  const rejected = devices.flatMap(({ tabs }) => tabs[0].db.rejected()).filter((item) => item.collection === 'books');
  const reported = new Set(rejected.flatMap(({ documents: [book] }) => Object.keys(book.value?.marks ?? {})));
  const saved = [...ledger.entries.values()].filter((entry) => entry.saved);
  // A source that is put back to before its fence takes writes for what it has handed on, until it learns the ring.
  const mayLoseAny = cluster.hasLostHistory && scenario.moves;
  for (const { name, group, isAccepted, mayBeLost } of saved) {
    const counts = read(`books ${group}`)?.marks[name];
    if (isAccepted && !counts && !mayBeLost && !mayLoseAny) return `${name} was accepted, and is lost`;
  }
  const refused = saved.filter((entry) => !entry.isAccepted);
  // A refused update of a book that was never made reads as no document, so it is reported without its name.
  const nameless = rejected.filter(({ documents: [book] }) => !book.value).length;
  const unreported = refused.filter(({ name }) => !reported.has(name)).map(({ name }) => name);
  if (unreported.length > nameless) return `of the saved writes ${unreported}, one neither counts nor is in rejected()`;
  if (!ledger.isExact) return undefined;
  const fewest = refused.filter(({ isChained }) => !isChained).length;
  if (rejected.length < fewest || rejected.length > refused.length)
    return `${refused.length} writes were refused, and ${rejected.length} reported`;
  for (const [address, model] of ledger.models) {
    const difference = MODELLED.test(address) && model.compare(read(address));
    if (difference) return `${address} ${difference}`;
  }
  const invented = [...documents.keys()].find(
    (address) => MODELLED.test(address) && read(address) && !ledger.models.has(address),
  );
  return invented && `no accepted write made ${invented}`;
}

/** The log alone has to give what a tab that lived through it shows. */
export function differsAfterReload(reloaded: Tab): Problem {
  const contents = ({ db }: Tab) => [
    db.replicaId,
    db.status.pending,
    db.rejected().map(({ id, code, documents }) => ({ id, code, documents })),
    Object.keys(reloaded.schema).map((name) => db.collection(name).all()),
  ];
  const expected = contents(reloaded);
  const other = reloaded.device.tabs.find(
    (tab) => tab !== reloaded && tab.schema === reloaded.schema && !isDeepStrictEqual(contents(tab), expected),
  );
  return other && `${other.name} shows ${show(contents(other))}, and a reload shows ${show(expected)}`;
}
