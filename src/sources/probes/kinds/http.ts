import { STATUS_CODES } from 'node:http';
import { unescape } from 'node:querystring';
import { Agent, EnvHttpProxyAgent, request, type Dispatcher } from 'undici';
import { decodeText } from '../../../lib/json.js';
import { describeSize } from '../../../lib/limits.js';
import { hasReference } from '../../../lib/secrets.js';
import { httpUrl } from '../../../lib/values.js';
import type { Probe } from '../definition.js';
import { critical, type Result } from '../result.js';
import type { Secrets } from '../secrets.js';
import { brokenRules } from './http-rules.js';
import { CAPTURE_BYTES, readStart, type Checker } from './kind.js';
import { tlsOptions, type TlsOptions } from './tls.js';

const JUDGED_BYTES = 4 * 1024 * 1024;
const MOST_REDIRECTS = 10;
const REDIRECTS = new Set([301, 302, 303, 307, 308]);
const DEFAULT_HEADERS = { 'user-agent': 'Tocsin Health Check', accept: 'text/plain, text/*, */*' };
const PUBLIC_HEADERS = /^(?:accept(?:-.*)?|cache-control|content-type|host|user-agent)$/;
const LOOPBACK = /^(?:localhost|127\.[\d.]+|\[::1\])$/;

interface Call {
  url: URL;
  method: string;
  headers: Record<string, string | string[]>;
  body?: string;
}

export function httpChecker(probe: Probe<'http'>): Checker {
  const { fields, timeoutMs } = probe;
  const method = fields.method?.toUpperCase() ?? 'GET';
  const subject = `HTTP ${method} ${shownUrl(probe.url)}`;
  return {
    subject,
    async check({ signal, secrets }) {
      let call = firstCall(probe, method, secrets);
      const tls = await tlsOptions(fields);
      for (let redirects = 0; redirects <= MOST_REDIRECTS; redirects++) {
        const { url, ...options } = call;
        const dispatcher = dispatcherFor(url, tls, timeoutMs);
        try {
          const response = await request(url, { ...options, dispatcher, signal });
          const { location } = response.headers;
          if (
            fields.disable_redirects ||
            !REDIRECTS.has(response.statusCode) ||
            typeof location !== 'string'
          ) {
            return await resultOfResponse(probe, subject, response, secrets);
          }
          response.body.on('error', () => undefined).destroy();
          call = redirected(call, response.statusCode, new URL(location, url));
        } finally {
          void dispatcher.destroy();
        }
      }
      return critical(`${subject}: stopped after ${MOST_REDIRECTS} redirects`);
    },
  };
}

/** Without the credentials and the query. A reference to a secret is shown as written. */
function shownUrl(url: string): string {
  return url.replace(/[?#].*/s, '').replace(/\/\/[^/]*@/, '//');
}

function firstCall({ url: written, fields }: Probe<'http'>, method: string, secrets: Secrets): Call {
  const resolved = httpUrl.safeParse(secrets.resolve(written));
  if (!resolved.success) throw new Error('with its secret filled in, this is not an http or https URL');
  const url = new URL(resolved.data);
  if (hasReference(written)) secrets.add(url.pathname.slice(1));
  for (const [name, value] of url.searchParams) secrets.add(value || name);

  const headers: Call['headers'] = { ...DEFAULT_HEADERS };
  if (url.username || url.password) {
    const credentials = Buffer.from(unescape(`${url.username}:${url.password}`)).toString('base64');
    headers.authorization = `Basic ${credentials}`;
    secrets.add(credentials, unescape(url.password || url.username));
    url.username = url.password = '';
  }
  for (const [written, templates] of Object.entries(fields.header ?? {})) {
    const name = written.toLowerCase();
    const values = templates.map((template) => secrets.resolve(template));
    // What follows "Bearer" may come back on its own.
    if (!PUBLIC_HEADERS.test(name))
      secrets.add(...values.flatMap((value) => [value, value.replace(/^\S+ /, '')]));
    headers[name] = values.length === 1 ? values.join() : values;
  }
  return { url, method, headers, body: fields.body && secrets.resolve(fields.body) };
}

/** A connection for each request, as a kept one would hide a server that takes no new ones. */
function dispatcherFor(url: URL, tls: TlsOptions, timeout: number): Dispatcher {
  const options = { connect: { ...tls, timeout }, pipelining: 0, headersTimeout: 0, bodyTimeout: 0 };
  return LOOPBACK.test(url.hostname)
    ? new Agent(options)
    : new EnvHttpProxyAgent({ ...options, requestTls: tls });
}

function redirected(call: Call, code: number, url: URL): Call {
  const upgraded = url.protocol === 'https:' && url.host === call.url.host;
  // Any header may be a credential, so none goes to another site.
  const headers = url.origin === call.url.origin || upgraded ? call.headers : DEFAULT_HEADERS;
  if (code >= 307) return { ...call, url, headers };
  return { url, headers, method: call.method === 'HEAD' ? 'HEAD' : 'GET' };
}

async function resultOfResponse(
  { fields: { expect: rules } }: Probe<'http'>,
  subject: string,
  { statusCode, body }: Dispatcher.ResponseData,
  secrets: Secrets,
): Promise<Result> {
  const bytes = await readStart(body, rules ? JUDGED_BYTES : CAPTURE_BYTES);
  const text = decodeText(bytes);
  const answer = `${subject}: ${statusCode} ${STATUS_CODES[statusCode] ?? ''}`.trimEnd();
  const output = `${answer} Output: ${text.slice(0, CAPTURE_BYTES)}`;
  if (statusCode < 200 || statusCode > 299)
    return { status: statusCode === 429 ? 'warning' : 'critical', output };
  if (!rules) return { status: 'passing', output };
  if (bytes.length > JUDGED_BYTES)
    return critical(`${answer}, but the body is over ${describeSize(JUDGED_BYTES)}`);
  const broken = brokenRules(rules, text, secrets);
  return broken
    ? { status: broken.status, output: `${broken.output}\n${output}` }
    : { status: 'passing', output };
}
