import type { ReactNode } from 'react';

export function Failure({ error }: { error: unknown }): ReactNode {
  return (
    <main className="empty">
      <h1>The board could not open</h1>
      <p role="alert">{error instanceof Error ? error.message : String(error)}</p>
      <a className="button primary" href="/">
        Start again
      </a>
    </main>
  );
}
