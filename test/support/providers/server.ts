/** The base of every stand-in for a hosted HTTP service: a loopback server with scripted faults. */
import { createServer, type IncomingHttpHeaders, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { buffer } from 'node:stream/consumers';

export interface Received {
  method: string;
  /** Without the query. */
  path: string;
  query: URLSearchParams;
  headers: IncomingHttpHeaders;
  text: string;
  /** Undefined if the body is not JSON. */
  json: ReturnType<typeof JSON.parse>;
}

export interface Reply {
  status: number;
  /** Anything but text is sent as JSON. */
  body?: unknown;
  headers?: Record<string, string>;
  /** Marks a 2xx reply that is a refusal. */
  refused?: boolean;
}

/** `hang` never answers, `drop` breaks the connection, and `hidden` is the provider's failure inside a 200. */
export type Fault = (Reply & { retryAfter?: number | string }) | 'hang' | 'drop' | 'hidden';

export interface Provider {
  /** Applies the provider's rules to a request that met no fault. */
  handle(request: Received): Reply;
  hiddenFailure?: Reply;
}

export type StandIn = Awaited<ReturnType<typeof startServer>>;

export async function startServer(provider: Provider = { handle: () => ({ status: 200 }) }) {
  /** Every request, faulted ones too. */
  const requests: Received[] = [];
  const accepted: Received[] = [];
  /** Why the provider's own rules refused a request. Scripted faults are not in it. */
  const violations: string[] = [];
  let script: Fault[] = [];
  let standing: Fault | undefined;

  function answer(received: Received, response: ServerResponse) {
    requests.push(received);
    const fault = script.shift() ?? standing;
    if (fault === 'hang') return;
    if (fault === 'drop') return void response.destroy();
    if (fault === 'hidden')
      return send(response, provider.hiddenFailure ?? { status: 500, body: 'no hidden failure' });
    if (fault?.retryAfter !== undefined) response.setHeader('retry-after', fault.retryAfter);
    if (fault) return send(response, fault);
    const reply = hasHalfCharacter(received)
      ? { status: 400, body: 'strings must be encoded in UTF-8' }
      : provider.handle(received);
    if (reply.status < 300 && !reply.refused) accepted.push(received);
    else violations.push(`${reply.status} ${JSON.stringify(reply.body)}`);
    send(response, reply);
  }

  const server = createServer((request, response) => {
    buffer(request).then(
      (body) => {
        const { pathname: path, searchParams: query } = new URL(request.url ?? '/', 'http://127.0.0.1');
        const text = body.toString();
        const { method = '', headers } = request;
        answer({ method, path, query, headers, text, json: parseOrUndefined(text) }, response);
      },
      () => response.destroy(),
    );
  });
  await new Promise<void>((resolve) => server.listen(0, '127.0.0.1', resolve));

  return {
    /** The origin, with no trailing slash. */
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    requests,
    accepted,
    violations,
    /** The next requests meet these faults, one each. */
    failNext: (...faults: Fault[]) => void script.push(...faults),
    /** Every request meets this fault, until `heal`. */
    failAlways: (fault: Fault) => void (standing = fault),
    heal() {
      script = [];
      standing = undefined;
    },
    async stop() {
      server.closeAllConnections();
      await new Promise((resolve) => server.close(resolve));
    },
  };
}

function send(response: ServerResponse, { status, body = '', headers }: Reply) {
  const isText = typeof body === 'string';
  response.writeHead(status, { 'content-type': isText ? 'text/plain' : 'application/json', ...headers });
  response.end(isText ? body : JSON.stringify(body));
}

/** JSON can spell half of a surrogate pair, which strict parsers refuse wherever it stands. */
function hasHalfCharacter({ json }: Received): boolean {
  return /\\ud[89a-f]/.test(JSON.stringify(json ?? '').replaceAll('\\\\', ''));
}

function parseOrUndefined(text: string) {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}
