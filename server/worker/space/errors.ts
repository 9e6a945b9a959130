/** Errors as HTTP answers: `{ error: { code, message } }`. */

import { type ErrorCode, RingsyncError } from '../../../sdk/base/errors.ts';
import { consoleLog, type LogFields, traceOf } from '../../core/log.ts';
import { Moved } from '../../core/remote.ts';

const STATUS: Readonly<Record<ErrorCode, number>> = {
  invalid_value: 400,
  protocol: 400,
  unauthorized: 401,
  forbidden: 403,
  not_found: 404,
  conflict: 409,
  insufficient_rights: 409,
  too_large: 413,
  storage: 503,
  closed: 503,
};

/** Logs the error, and gives it in a form that is safe to show. */
export function report(error: unknown, fields: LogFields): RingsyncError {
  if (error instanceof RingsyncError) {
    consoleLog('request_refused', { ...fields, code: error.code });
    return error;
  }
  consoleLog('request_failed', { ...fields, ...traceOf(error) });
  const reason = error instanceof Moved ? 'The ring changed during the request.' : 'The server failed; see its log.';
  return new RingsyncError('storage', `${reason} Try again.`);
}

export function errorResponse(
  { code, message }: Pick<RingsyncError, 'code' | 'message'>,
  status = STATUS[code],
  headers: Record<string, string> = {},
): Response {
  const challenge: Record<string, string> = status === 401 ? { 'WWW-Authenticate': 'Bearer' } : {};
  return Response.json({ error: { code, message } }, { status, headers: { ...challenge, ...headers } });
}
