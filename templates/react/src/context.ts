import { createContext, useContext } from 'react';
import { createDbContext, useFollow } from 'ringsync/react';
import type { schema } from '../shared/schema.ts';

export const { DbProvider, useDb } = createDbContext<typeof schema>();

export const UserContext = createContext('');
export const useUser = (): string => useContext(UserContext);

/** Whether this device has ever had the user's data. It tells "there is none" from "it has not arrived". */
export const useLoaded = (): boolean => useFollow(useDb(), {}).loaded;
