import { anonymous, createServer } from '../../../server/index.ts';
import { backupSchema } from '../schemas/backup.ts';

export const { app, Vnode, Ring } = createServer({ schema: backupSchema, auth: anonymous() });
export default app;
