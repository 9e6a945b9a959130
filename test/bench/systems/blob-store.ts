import { openDB } from 'idb';

/** Bare IndexedDB, for the floor's pages and for the snapshots of the peers that bring no storage of their own. */
export async function openBlobStore(name) {
  const db = await openDB(name, 1, { upgrade: (fresh) => fresh.createObjectStore('blobs') });
  return {
    read: () => db.getAll('blobs'),
    write(blobs) {
      const transaction = db.transaction('blobs', 'readwrite');
      for (const [index, blob] of blobs.entries()) transaction.store.put(blob, index);
      return transaction.done;
    },
  };
}
