/** The parts of a request that have to be bounded or checked before they are used. */

import { fail } from '../../../sdk/base/errors.ts';
import { checkLimit } from '../../../sdk/base/limits.ts';
import { MAX_BODY_BYTES } from '../../core/limits.ts';
import type { Preconditions } from '../../vnode/calls/documents.ts';

/** Stops reading at the limit, whatever `Content-Length` says. */
export async function readText(request: Request, limitBytes = MAX_BODY_BYTES): Promise<string> {
  const decoder = new TextDecoder('utf-8', { fatal: true, ignoreBOM: false });
  const decode = (chunk?: Uint8Array): string => {
    try {
      return decoder.decode(chunk, { stream: !!chunk });
    } catch {
      return fail('invalid_value', 'The body is not UTF-8.');
    }
  };
  let text = '';
  let bytes = 0;
  for await (const chunk of request.body ?? []) {
    bytes += chunk.length;
    checkLimit('Request body', bytes, limitBytes);
    text += decode(chunk);
  }
  return text + decode();
}

/** Hono leaves a broken escape as it is, which would give one name two spellings. */
export function checkEscapes(url: string): void {
  try {
    decodeURIComponent(url);
  } catch {
    fail('invalid_value', 'The URL is not percent-encoded UTF-8. Write "%" as "%25".');
  }
}

/** A weak tag counts as strong: proxies, Cloudflare among them, weaken the tag of a body that they compress. */
function entityTags(header: string | null): string[] | undefined {
  return header?.split(',').map((tag) => tag.trim().replace(/^(?:W\/)?"([^*]*)"$/, '$1'));
}

export function preconditionsOf({ headers }: Request): Preconditions {
  const since = Date.parse(headers.get('If-Unmodified-Since') ?? '');
  return {
    ifMatch: entityTags(headers.get('If-Match')),
    ifNoneMatch: entityTags(headers.get('If-None-Match')),
    ifUnmodifiedSince: Number.isNaN(since) ? undefined : since,
  };
}
