import { type ReactElement, useState } from 'react';
import { AddForm } from './fields.tsx';
import { signIn } from './session.ts';

export function SignIn(): ReactElement {
  const [problem, setProblem] = useState('');
  return (
    <main className="narrow">
      <h1>Tracker</h1>
      <p className="quiet">
        This is the development sign-in: any name will do. Use another name in a private window to be a second user.
      </p>
      <AddForm
        label="Your name"
        button="Sign in"
        isUser
        onAdd={(user) => signIn(user).catch((error: Error) => setProblem(error.message))}
      />
      {problem && (
        <p className="notice" role="alert">
          {problem}
        </p>
      )}
    </main>
  );
}
