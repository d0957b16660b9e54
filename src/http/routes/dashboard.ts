import { hash } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import { UserError } from '../../lib/errors.js';
import { route, type Route } from '../route.js';

/** Where scripts/build-dashboard.mjs puts them, seen from this file's place in the build. */
const FOLDER = new URL('../../dashboard/', import.meta.url);

const FILES = [
  { path: '/', name: 'index.html', type: 'text/html' },
  { path: '/assets/app.js', name: 'app.js', type: 'text/javascript' },
  { path: '/assets/app.css', name: 'app.css', type: 'text/css' },
  { path: '/assets/icon.svg', name: 'icon.svg', type: 'image/svg+xml' },
];

const CONTENT_SECURITY_POLICY = [
  "default-src 'none'",
  "script-src 'self'",
  "style-src 'self'",
  "img-src 'self'",
  "connect-src 'self'",
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
  "require-trusted-types-for 'script'",
].join('; ');

const HEADERS = {
  'content-security-policy': CONTENT_SECURITY_POLICY,
  'x-content-type-options': 'nosniff',
  'referrer-policy': 'no-referrer',
  // The names stay the same across upgrades, so a browser must ask each time whether its copy is current.
  'cache-control': 'no-cache',
};

export function dashboardRoutes(): Route[] {
  return FILES.map(({ path, name, type }) =>
    route({
      method: 'GET',
      path,
      access: 'public',
      summary: `The dashboard's ${name}`,
      async handle({ request, reply }) {
        const content = await readFile(new URL(name, FOLDER)).catch(() => {
          throw new UserError(`the dashboard's ${name} is missing; "npm run build" makes it`, 404);
        });
        const etag = `"${hash('sha256', content, 'base64url')}"`;
        reply.headers({ ...HEADERS, etag });
        if (request.headers['if-none-match']?.includes(etag)) return reply.code(304).send();
        return reply.type(`${type}; charset=utf-8`).send(content);
      },
    }),
  );
}
