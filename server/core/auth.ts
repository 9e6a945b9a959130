/** What an application's `auth` is given, and what it answers. */

import type { User } from './policy.ts';

export interface AuthContext<Env> {
  readonly token: string | undefined;
  readonly space: string;
  readonly env: Env;
}

export type Admitted = Omit<User, 'claims'> & { readonly claims?: User['claims'] };

/** Returns the user, or null to refuse. A throw means "cannot tell now", and the client tries again. */
export type Auth<Env = unknown> = (context: AuthContext<Env>) => Admitted | null | Promise<Admitted | null>;
