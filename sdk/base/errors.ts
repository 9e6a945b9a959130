export const ERROR_CODES = [
  'invalid_value',
  'not_found',
  'too_large',
  'forbidden',
  'conflict',
  'insufficient_rights',
  'unauthorized',
  'storage',
  'closed',
  'protocol',
] as const;

export type ErrorCode = (typeof ERROR_CODES)[number];

/** Every error that Ringsync raises. Branch on `code`; the message is for people. */
export class RingsyncError extends Error {
  override readonly name = 'RingsyncError';
  readonly code: ErrorCode;

  constructor(code: ErrorCode, message: string, options?: ErrorOptions) {
    super(message, options);
    this.code = code;
  }
}

export function fail(code: ErrorCode, message: string): never {
  throw new RingsyncError(code, message);
}

/** Passes one of our errors through, and wraps anything else as `code`. */
export function asError(cause: unknown, code: ErrorCode, context: string): RingsyncError {
  return cause instanceof RingsyncError ? cause : new RingsyncError(code, `${context}: ${cause}`, { cause });
}
