// The image's HEALTHCHECK. Asks /ready at the address that the daemon wrote to its --url-file, so it follows
// the host, port and TLS that are in use, whether a flag, a variable or a file set them.
import { once } from 'node:events';
import { readFileSync } from 'node:fs';

const { TOCSIN_URL_FILE, TOCSIN_READ_TOKEN, TOCSIN_ADMIN_TOKEN } = process.env;

try {
  const url = new URL('/ready', readFileSync(TOCSIN_URL_FILE, 'utf8').trim());
  const { get } = await import(`node:${url.protocol.slice(0, -1)}`);
  const token = (TOCSIN_READ_TOKEN || TOCSIN_ADMIN_TOKEN)?.trim();
  const headers = token ? { authorization: `Bearer ${token}` } : {};
  // The certificate names the service as others reach it, and not this container's own address.
  const [{ statusCode }] = await once(get(url, { headers, rejectUnauthorized: false }), 'response');
  console.log(`${url} answered ${statusCode}`);
  // With --private-status and no token in the variables, a refusal is all that a live daemon can show.
  process.exit(statusCode < 500 ? 0 : 1);
} catch (error) {
  console.log(`Tocsin does not answer: ${error.message || error.code}`);
  process.exit(1);
}
