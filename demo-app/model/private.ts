/** Private boards. The demo has no accounts, so a visitor is whoever knows the secret that an id was made from. */

export type Role = 'owner' | 'editor' | 'viewer';

export const SECRET = /^[0-9a-f]{32}$/;
export const MEMBERS_ONLY = 'This board is for its members.';

export async function userIdOf(secret: string): Promise<string> {
  const digest = await crypto.subtle.digest('SHA-256', new TextEncoder().encode(secret));
  return Array.from(new Uint8Array(digest, 0, 12), (byte) => byte.toString(16).padStart(2, '0')).join('');
}

/** The space names its owner, so that nobody who gets the link early can create the board first. */
export const ownerOf = (space: string): string | undefined => space.match(/^private-([0-9a-f]{24})-[0-9a-f]{16}$/)?.[1];
