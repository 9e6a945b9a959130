import { openDb } from 'ringsync';
import { schema } from '../model/schema.ts';

await openDb({ schema, space: 'local' });
