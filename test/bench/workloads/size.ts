import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { bundle, bundleByEsbuild, QUICK_START } from '../../support/package/bundle.ts';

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
  if (WASM[name]) {
    const bytes = gzipSync(readFileSync(join(root, 'node_modules', WASM[name])), { level: 9 }).length;
    return { vite: bytes, esbuild: bytes };
  }
  return byBoth(SOURCES[name]);
}

export async function textBytes() {
  const source = QUICK_START.replace('done: t.flag()', 'body: t.text(), done: t.flag()');
  const [without, withText] = [await byBoth(QUICK_START), await byBoth(source)];
  const { inputs } = await bundleByEsbuild(QUICK_START, root);
  const unused = Object.entries(inputs).filter(([path]) => /crdt\/(text\/|types\/text)/.test(path));
  return {
    vite: withText.vite - without.vite,
    esbuild: withText.esbuild - without.esbuild,
    unused: unused.reduce((all, [, { bytesInOutput }]) => all + bytesInOutput, 0),
  };
}

async function byBoth(source) {
  return { vite: (await bundle(source, root)).gzipBytes, esbuild: (await bundleByEsbuild(source, root)).gzipBytes };
}
