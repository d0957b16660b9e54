/** Talks to the daemon. `tocsin watch` loads this on every change in Consul, so it imports nothing heavy. */
import type { IncomingHttpHeaders, IncomingMessage } from 'node:http';
import type { Command } from 'commander';
import { messageOf, UserError } from '../lib/errors.js';
import { resolveSecret } from '../lib/secrets.js';

export const DEFAULT_ALERT_ADDR = 'localhost:9000';
const DEFAULT_TIMEOUT_MS = 60_000;
const WILDCARD_HOSTS: Record<string, string | undefined> = { '0.0.0.0': '127.0.0.1', '[::]': '[::1]' };

export interface DaemonTarget {
  alertAddr?: string;
  token?: string;
  /** Which of the daemon's own token variables to try after `TOCSIN_TOKEN`, in order. */
  tokenKinds?: readonly ('ADMIN' | 'RESPONDER' | 'READ' | 'INGEST')[];
  /** How long the daemon may stay silent. */
  timeoutMs?: number;
}

export interface Reply {
  status: number;
  headers: IncomingHttpHeaders;
  text: string;
}

/** A string or Buffer is sent as it is, and any other body as JSON. */
export interface DaemonClient {
  /** Gives the reply whatever its status. */
  send(method: string, path: string, body?: unknown, headers?: Record<string, string>): Promise<Reply>;
  /** Gives the body of a GET as it arrives. Any status but 200 is a UserError. */
  download(path: string): Promise<IncomingMessage>;
  /** Gives the body, parsed if it is JSON. Any status but 2xx is a UserError with that `httpStatus`. */
  request<T = unknown>(
    method: string,
    path: string,
    body?: unknown,
    headers?: Record<string, string>,
  ): Promise<T>;
}

/** Takes a URL, or an address as `tocsin start` does. */
export function daemonUrl(alertAddr: string): URL {
  const address = alertAddr.replace(/^:(?=\d+$)/, 'localhost:');
  const text = address.includes('://') ? address : `http://${address}`;
  if (!/^https?:/i.test(text) || !URL.canParse(text)) {
    throw new UserError('bad --alert-addr: expected host:port, or an http or https URL');
  }
  const url = new URL(text);
  url.hostname = WILDCARD_HOSTS[url.hostname] ?? url.hostname;
  return url;
}

function chooseToken({
  token,
  tokenKinds = ['ADMIN', 'RESPONDER', 'READ', 'INGEST'],
}: DaemonTarget): string | undefined {
  const { env } = process;
  if (token) return token.trim();
  const chosen = [env.TOCSIN_TOKEN, ...tokenKinds.map((kind) => env[`TOCSIN_${kind}_TOKEN`])].find(Boolean);
  return chosen && resolveSecret(chosen).trim();
}

function parseBody({ headers, text }: Reply): unknown {
  try {
    return headers['content-type']?.includes('json') ? JSON.parse(text) : text;
  } catch {
    return text;
  }
}

function refusal(reply: Reply): UserError {
  const body = parseBody(reply);
  const stated = typeof body === 'object' && body !== null && 'error' in body ? body.error : undefined;
  const excerpt = reply.text.trim().slice(0, 200);
  const cause = typeof stated === 'string' ? stated : `the daemon answered ${reply.status} ${excerpt}`.trim();
  return new UserError(
    reply.status === 401 ? `${cause} (pass --token, or set TOCSIN_TOKEN)` : cause,
    reply.status,
  );
}

function unreachable(url: URL, error: unknown): UserError {
  const cause =
    (error as NodeJS.ErrnoException).code === 'ECONNREFUSED'
      ? 'nothing listens there; run "tocsin start", or set --alert-addr'
      : messageOf(error);
  return new UserError(`cannot reach Tocsin at ${url.origin}: ${cause}`, 503);
}

export function daemonClient(target: DaemonTarget): DaemonClient {
  const url = daemonUrl(target.alertAddr || process.env.TOCSIN_ALERT_ADDR || DEFAULT_ALERT_ADDR);
  const token = chooseToken(target);
  const timeout = target.timeoutMs ?? DEFAULT_TIMEOUT_MS;

  const begin = async (...[method, path, body, extraHeaders]: Parameters<DaemonClient['send']>) => {
    const isRaw = typeof body === 'string' || Buffer.isBuffer(body);
    const payload = isRaw || body === undefined ? body : JSON.stringify(body);
    const headers = {
      ...(token && { authorization: `Bearer ${token}` }),
      ...(payload !== undefined && {
        'content-type': isRaw ? 'application/octet-stream' : 'application/json',
        'content-length': Buffer.byteLength(payload),
      }),
      ...extraHeaders,
    };
    // An import would read every export, and from Node 22 on that loads a whole WebSocket client.
    const { request: open } =
      url.protocol === 'https:'
        ? process.getBuiltinModule('node:https')
        : process.getBuiltinModule('node:http');
    const tls = url.protocol === 'https:' ? await tlsFor(url) : {};
    try {
      return await new Promise<IncomingMessage>((resolve, reject) => {
        const options = {
          ...tls,
          method,
          headers,
          timeout,
          agent: false,
          path: url.pathname.replace(/\/$/, '') + path,
        };
        const call = open(url, options, resolve).on('error', reject);
        call.on('timeout', () => call.destroy(new Error(`no answer in ${timeout / 1000} s`))).end(payload);
      });
    } catch (error) {
      throw unreachable(url, error);
    }
  };

  const read = async (response: IncomingMessage): Promise<Reply> => {
    try {
      let text = '';
      for await (const chunk of response.setEncoding('utf8')) text += chunk as string;
      return { status: response.statusCode ?? 0, headers: response.headers, text };
    } catch (error) {
      throw unreachable(url, error);
    }
  };

  const send: DaemonClient['send'] = async (...call) => read(await begin(...call));

  return {
    send,
    async download(path) {
      const response = await begin('GET', path);
      if (response.statusCode !== 200) throw refusal(await read(response));
      return response;
    },
    async request<T>(...call: Parameters<typeof send>) {
      const reply = await send(...call);
      if (reply.status < 200 || reply.status > 299) throw refusal(reply);
      return parseBody(reply) as T;
    },
  };
}

/** Adds the flags of every command that reaches the daemon. */
export function daemonOptions(command: Command): Command {
  return command
    .option('--alert-addr <address>', "the daemon's host:port or URL", DEFAULT_ALERT_ADDR)
    .option('--token <token>', 'an access token, if the daemon asks for one')
    .option('--json', 'print JSON');
}

/** `command`, or one of its parents, went through `daemonOptions`. */
export function connectDaemon(command: Command): DaemonClient & { json: boolean } {
  const { alertAddr, token, json } = command.optsWithGlobals<DaemonTarget & { json?: boolean }>();
  return { ...daemonClient({ alertAddr, token }), json: json === true };
}

/** Loaded only for HTTPS, to keep the usual command quick. */
async function tlsFor(url: URL): Promise<object> {
  const { addressOf, tlsOptionsFor } = await import('../net/index.js');
  return tlsOptionsFor(addressOf(url).host);
}
