/** Compiled by the test beside it. Each line that ends in a comment has to be an error, and no other line. */

import type { Database } from '../../../sdk/index.ts';

declare const db: Database;

db.transact(() => {});
db.transact(() => db.collection('cards').insert(), { undo: 'typing' });
db.transact((): unknown => 1, { undo: false });
db.transact(() => JSON.parse('1'));
db.transact(async () => {}); // async
db.transact(() => db.synced()); // a promise
