/** The admin console. The page holds no data and no secret: all that it shows comes from the admin routes. */

import { Hono } from 'hono';
import { HTML, SCRIPT_HASH, STYLE_HASH } from './page.built.ts';

const POLICY = [
  "default-src 'none'",
  `script-src '${SCRIPT_HASH}'`,
  `style-src '${STYLE_HASH}'`,
  "connect-src 'self'",
  'img-src data:',
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
  // With no policy allowed either, the browser refuses to parse any string as markup.
  "require-trusted-types-for 'script'",
  "trusted-types 'none'",
].join('; ');

const HEADERS = {
  'Content-Security-Policy': POLICY,
  'Cross-Origin-Opener-Policy': 'same-origin',
  'Referrer-Policy': 'no-referrer',
  'X-Content-Type-Options': 'nosniff',
  // A proxy that rewrote the script would break its hash.
  'Cache-Control': 'no-cache, no-transform',
};

export function consoleRoutes(): Hono {
  return new Hono()
    .get('/console', (c) => c.html(HTML, 200, HEADERS))
    .get('/console/', (c) => c.redirect('../console'));
}
