/**
 * Who is signed in. To use a real identity provider, rewrite this file and SignIn.tsx with its SDK.
 * The Worker's half is worker/auth.ts.
 */

const KEY = 'tracker-user';

/** The `sub` of the user's tokens. It is kept on the device, so that the app opens with no network. */
export const currentUser = (): string | null => localStorage.getItem(KEY);

/** Ringsync calls this again before a token expires, and keeps trying while it throws. */
export async function fetchToken(user: string): Promise<string> {
  const response = await fetch(`/dev/token?${new URLSearchParams({ user })}`, { method: 'POST' });
  if (!response.ok) throw new Error('This site has no identity provider yet. See “Sign-in” in its README.md.');
  return response.text();
}

/** A page serves one user from its load to its end, so nothing of one user's is left in memory for the next. */
export async function signIn(user: string): Promise<void> {
  await fetchToken(user);
  localStorage.setItem(KEY, user);
  location.reload();
}

export function signOut(): void {
  localStorage.removeItem(KEY);
  location.assign('/');
}

// Another tab has signed in or out.
addEventListener('storage', ({ key }) => {
  if (key === KEY || key === null) location.reload();
});
