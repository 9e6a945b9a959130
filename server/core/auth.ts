/** What an application's `auth` is given, and what it answers. */

import type { Claims, User } from './rules/types.ts';

export interface AuthContext<Env> {
  readonly token: string | undefined;
  readonly space: string;
  readonly env: Env;
}

export type Admitted<C = Claims> = Omit<User, 'claims'> & { readonly claims?: C };

/** Returns the user, or null to refuse. A throw means "cannot tell now", and the client tries again. */
export type Auth<Env = unknown, C = Claims> = (
  context: AuthContext<Env>,
) => Admitted<C> | null | Promise<Admitted<C> | null>;
