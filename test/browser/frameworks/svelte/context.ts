import { createDbContext } from '../../../../sdk/svelte/index.ts';

export const { provideDb, useDb } = createDbContext();
