import { type ReactNode, StrictMode } from 'react';
import { createRoot } from 'react-dom/client';
import { openDb } from 'ringsync';
import { SPACE, schema } from '../shared/schema.ts';
import { App } from './App.tsx';
import { DbProvider, UserContext } from './context.ts';
import { SignIn } from './SignIn.tsx';
import { currentUser, fetchToken } from './session.ts';

async function start(): Promise<ReactNode> {
  const user = currentUser();
  if (!user) return <SignIn />;
  // This resolves from the device's own data, and never waits for the network.
  const db = await openDb({
    schema,
    url: `${location.origin}/sync`,
    space: SPACE,
    user,
    token: () => fetchToken(user),
  });
  return (
    <UserContext value={user}>
      <DbProvider db={db}>
        <App />
      </DbProvider>
    </UserContext>
  );
}

const page = await start().catch((error: unknown) => (
  <main className="narrow">
    <h1>Tracker could not start</h1>
    <p role="alert">{String(error)}</p>
  </main>
));
createRoot(document.body.appendChild(document.createElement('div'))).render(<StrictMode>{page}</StrictMode>);
