import { exportJWK, generateKeyPair, SignJWT } from 'jose';
import { expect, onTestFinished, test, vi } from 'vitest';
import { SPACE } from '../shared/schema.ts';
import { auth } from '../worker/auth.ts';

const DEVELOPMENT = { DEV_SIGN_IN_SECRET: 'a secret that only this test knows' };
const PROVIDER = { AUTH_JWKS_URL: 'https://id.example.com/keys', AUTH_ISSUER: 'id', AUTH_AUDIENCE: 'tracker' };

const annFor = (aud: string, alg: string) =>
  new SignJWT({ sub: 'ann', iss: 'id', aud }).setProtectedHeader({ alg }).setExpirationTime('1h');

test('a development token works only with the local secret, and only while there is no provider', async () => {
  const token = await annFor('tracker', 'HS256').sign(new TextEncoder().encode(DEVELOPMENT.DEV_SIGN_IN_SECRET));
  expect(await auth({ token, space: SPACE, env: DEVELOPMENT })).toMatchObject({ id: 'ann' });
  expect(await auth({ token, space: SPACE, env: { ...DEVELOPMENT, ...PROVIDER } })).toBeNull();
  await expect(auth({ token, space: SPACE, env: {} })).rejects.toThrow('jwks');
});

test("the provider's token works if it is for this app", async () => {
  const { publicKey, privateKey } = await generateKeyPair('ES256');
  const fetching = vi
    .spyOn(globalThis, 'fetch')
    .mockResolvedValue(Response.json({ keys: [await exportJWK(publicKey)] }));
  onTestFinished(() => fetching.mockRestore());
  const admit = async (audience: string) =>
    auth({ token: await annFor(audience, 'ES256').sign(privateKey), space: SPACE, env: PROVIDER });
  expect(await admit('tracker')).toMatchObject({ id: 'ann' });
  expect(await admit('another app')).toBeNull();
});
