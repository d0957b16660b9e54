/** The requests of an HTTP probe: the first, and those that redirects lead to. */
import type { IncomingMessage } from 'node:http';
import { hasReference, percentDecode } from '../../../lib/secrets.js';
import { httpUrl } from '../../../lib/values.js';
import { basicAuth, type WebRequest } from '../../../net/index.js';
import type { Probe } from '../definition.js';
import type { Secrets } from '../secrets.js';

const DEFAULT_HEADERS = {
  'user-agent': 'Tocsin Health Check',
  accept: 'text/plain, text/*, */*',
  'accept-encoding': 'gzip',
};
const PUBLIC_HEADERS =
  /^(?:accept(?:-.*)?|cache-control|connection|content-type|expect|host|keep-alive|upgrade|user-agent)$/;
/** These follow from the body. Consul ignores them too. */
const FRAMING_HEADERS = new Set(['content-length', 'transfer-encoding', 'trailer']);

export type Call = Pick<WebRequest, 'url' | 'method' | 'headers' | 'body'>;

export function firstCall({ url: written, fields }: Probe<'http'>, method: string, secrets: Secrets): Call {
  const resolved = httpUrl.safeParse(secrets.resolve(written));
  if (!resolved.success) throw new Error('with its secret filled in, this is not an http or https URL');
  const url = new URL(resolved.data);
  if (hasReference(written)) secrets.add(url.pathname.slice(1));
  for (const [name, value] of url.searchParams) secrets.add(value || name);

  const headers: Call['headers'] = { ...DEFAULT_HEADERS, ...loginOf(url, secrets) };
  for (const [written, templates] of Object.entries(fields.header ?? {})) {
    const name = written.toLowerCase();
    const values = templates.map((template) => secrets.resolve(template));
    // What follows "Bearer" may come back on its own.
    if (!PUBLIC_HEADERS.test(name))
      secrets.add(...values.flatMap((value) => [value, value.replace(/^\S+ /, '')]));
    // Node writes each character of a header as one byte.
    const [first, ...more] = values.map((value) => Buffer.from(value).toString('latin1'));
    if (first === undefined || FRAMING_HEADERS.has(name) || (name === 'host' && !first)) continue;
    headers[name] = more.length === 0 || name === 'host' ? first : [first, ...more];
  }
  // A range of a compressed body cannot be read.
  if (headers.range && headers['accept-encoding'] === 'gzip') delete headers['accept-encoding'];
  return { url, method, headers, body: fields.body && secrets.resolve(fields.body) };
}

function loginOf(url: URL, secrets: Secrets): Call['headers'] {
  const [username, password] = [percentDecode(url.username), percentDecode(url.password)];
  if (!username && !password) return {};
  const authorization = basicAuth(username, password);
  secrets.add(authorization, password || username);
  return { authorization };
}

export function redirected(call: Call, { statusCode = 0, headers }: IncomingMessage, secrets: Secrets): Call {
  // Node reads each byte of a header as one character.
  const location = (headers.location ?? '').replace(
    /[\x80-\xff]/g,
    (byte) => `%${byte.charCodeAt(0).toString(16).toUpperCase()}`,
  );
  const url = URL.parse(location, call.url.href);
  if (!url || !/^https?:$/.test(url.protocol))
    throw new Error(`${statusCode} redirects to something that is not an http or https URL`);
  const upgraded = url.protocol === 'https:' && url.host === call.url.host;
  // Any header may be a credential, so none goes to another site.
  const kept = url.origin === call.url.origin || upgraded ? call.headers : DEFAULT_HEADERS;
  const next = { url, headers: { ...loginOf(url, secrets), ...kept } };
  return statusCode >= 307
    ? { ...call, ...next }
    : { ...next, method: call.method === 'HEAD' ? 'HEAD' : 'GET' };
}

/** The cookies of one run, each for the origin that set it. Some sites redirect until they see theirs. */
export class Cookies {
  readonly #byOrigin = new Map<string, Map<string, string>>();

  keep({ origin }: URL, { headers }: IncomingMessage): void {
    const jar = this.#byOrigin.get(origin) ?? new Map<string, string>();
    this.#byOrigin.set(origin, jar);
    for (const line of headers['set-cookie'] ?? []) {
      const [pair, name] = /^([^=;]+)=[ -:<-~]*/.exec(line) ?? [];
      if (pair && name) jar.set(name, pair);
    }
  }

  /** A definition's own `Cookie` header stands. */
  addTo({ url, headers }: Call): Call['headers'] {
    const cookie = [...(this.#byOrigin.get(url.origin)?.values() ?? [])].join('; ');
    return cookie ? { cookie, ...headers } : headers;
  }
}
