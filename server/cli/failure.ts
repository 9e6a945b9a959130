/** How a command fails: a code for programs, a message for people, and the exit code that follows from the first. */

import { getSystemErrorMap } from 'node:util';

export const EXIT_FAILED = 1;
export const EXIT_USAGE = 2;

const EXIT_CODES: ReadonlyMap<string, number> = new Map([
  ['usage', EXIT_USAGE],
  ['not_found', 3],
  ['unauthorized', 4],
  ['forbidden', 4],
  ['unreachable', 5],
  ['storage', 5],
]);

export class Failure extends Error {
  /** One of the server's error codes, or `usage`, `unreachable` or `file`. */
  readonly code: string;

  constructor(code: string, message: string) {
    super(message);
    this.code = code;
  }

  get exitCode(): number {
    return EXIT_CODES.get(this.code) ?? EXIT_FAILED;
  }
}

/** Names the file and what the system said of it, without the system call. */
export function fileFailure({ errno = 0, message }: NodeJS.ErrnoException, path: string): Failure {
  return new Failure('file', `${path}: ${getSystemErrorMap().get(errno)?.[1] ?? message}.`);
}

/** The server's errors, and the SDK's, already have a code. Node's own are named after the system call. */
export function asFailure(error: unknown): Failure {
  if (error instanceof Failure) return error;
  const { name, code, message, syscall, path } = Object(error) as Partial<NodeJS.ErrnoException>;
  if (name === 'RingsyncError' && code) return new Failure(code, message ?? '');
  if (syscall && path) return fileFailure(error as NodeJS.ErrnoException, path);
  return new Failure(syscall ? 'file' : 'failed', message ?? String(error));
}
