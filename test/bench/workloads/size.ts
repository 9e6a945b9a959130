import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { bundle, QUICK_START } from '../../support/package/bundle.ts';

const root = join(import.meta.dirname, '..');

const SOURCES = {
  ringsync: QUICK_START,
  yjs: `import { Doc, Map } from 'yjs'; import { IndexeddbPersistence } from 'y-indexeddb';
    import YProvider from 'y-partyserver/provider'; console.log(Doc, Map, IndexeddbPersistence, YProvider);`,
  tinybase: `import { createMergeableStore } from 'tinybase/mergeable-store';
    import { createIndexedDbPersister } from 'tinybase/persisters/persister-indexed-db';
    import { createWsSynchronizer } from 'tinybase/synchronizers/synchronizer-ws-client';
    console.log(createMergeableStore, createIndexedDbPersister, createWsSynchronizer);`,
  floor: `import { openDB } from 'idb'; import { Decoder, Encoder } from '@msgpack/msgpack'; console.log(openDB, Decoder, Encoder);`,
};

const WASM = {
  loro: 'loro-crdt/web/loro_wasm_bg.wasm',
  automerge: '@automerge/automerge/dist/automerge.wasm',
};

export async function bundleBytes({ name }) {
  if (WASM[name]) return gzipSync(readFileSync(join(root, 'node_modules', WASM[name])), { level: 9 }).length;
  return (await bundle(SOURCES[name], root)).gzipBytes;
}
