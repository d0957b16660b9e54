import type { AddressInfo } from 'node:net';
import { finished } from 'node:stream/promises';
import {
  fastify,
  type FastifyError,
  type FastifyInstance,
  type FastifyReply,
  type FastifyRequest,
} from 'fastify';
import { SECOND } from '../lib/duration.js';
import { messageOf, UserError } from '../lib/errors.js';
import { clipBytes, describeSize, LIMITS } from '../lib/limits.js';
import type { Options } from '../model/options.js';
import type { Logger } from '../lib/logger.js';
import { within } from '../lib/within.js';
import type { Stoppable } from '../lib/stoppable.js';
import { Doorkeeper } from './access.js';
import { BodyBudget } from './body-budget.js';
import type { Route } from './route.js';
import { readCertificate, serveCertificate } from './tls.js';

const REQUEST_TIMEOUT_MS = 120 * SECOND;
/** How long requests under way may take once we stop. Streams and blocking reads are then cut. */
const DRAIN_MS = 3 * SECOND;
/** Consul never repeats a push that it has hung up on. The rest of a stop's 25 s is for the sends in flight. */
const PUSH_DRAIN_MS = 12 * SECOND;

export function parseAddress(address: string): { host: string; port: number } {
  const match = /^(?:https?:\/\/)?(?:\[([^\]]+)\]|([^:/\s]*)):(\d{1,5})\/?$/.exec(address);
  if (!match || Number(match[3]) > 65535) {
    throw new UserError(`bad --alert-addr "${address}": expected host:port, such as localhost:9000`);
  }
  return { host: match[1] ?? (match[2] || '0.0.0.0'), port: Number(match[3]) };
}

/**
 * Keeps the connection open while Node discards the rest of a refused body. Closing it on a client that is still
 * writing would reset it, and the client would never read the error.
 */
function outlastBody(reply: FastifyReply): void {
  const request = reply.request.raw;
  if (request.complete) return;
  if (!reply.raw.shouldKeepAlive) {
    void Promise.allSettled([finished(request), finished(reply.raw)]).then(() =>
      request.socket.destroySoon(),
    );
  }
  reply.header('connection', 'keep-alive');
}

function sendError(reply: FastifyReply, status: number, error: string): FastifyReply {
  outlastBody(reply);
  if (status === 401) reply.header('www-authenticate', 'Bearer realm="Tocsin"');
  if (status === 503) reply.header('retry-after', '1');
  // A reason may quote the input, however large that is.
  const body = { error: clipBytes(error, LIMITS.outputBytes) };
  return reply.code(status).type('application/json; charset=utf-8').send(body);
}

/** The router's own messages quote the URL, whose query may hold a token. */
const URL_FAULTS: Record<string, string | undefined> = {
  FST_ERR_BAD_URL: 'the URL has a malformed percent-escape; write % as %25',
  FST_ERR_MAX_PARAM_LENGTH: `a name in the URL is over the limit of ${describeSize(LIMITS.nameBytes)}`,
};

/** Routes check their input with zod. Fastify would load its own compilers, a hundred files, all the same. */
function noCompiler(): never {
  throw new Error('a route has a JSON schema, and Fastify has been given no compiler for it');
}

async function createServer(options: Options, log: Logger): Promise<FastifyInstance> {
  const onError = (error: FastifyError, request: FastifyRequest, reply: FastifyReply) => {
    if (error instanceof UserError && error.httpStatus === 503 && request.socket.destroyed)
      log.warn(
        { route: request.routeOptions.url },
        `a request failed after its sender hung up: ${error.message}`,
      );
    if (error instanceof UserError) sendError(reply, error.httpStatus, error.message);
    else if (error.statusCode === 413) {
      sendError(
        reply,
        413,
        `the request body is over the limit of ${describeSize(request.routeOptions.bodyLimit)}`,
      );
    } else if (error.statusCode && error.statusCode < 500) {
      sendError(reply, error.statusCode, URL_FAULTS[error.code] ?? error.message);
    } else {
      log.error({ route: request.routeOptions.url }, `a request failed: ${messageOf(error)}`);
      sendError(reply, 500, "an internal error; Tocsin's log has the cause");
    }
  };
  const settings = {
    bodyLimit: LIMITS.bodyBytes,
    requestTimeout: REQUEST_TIMEOUT_MS,
    routerOptions: { ignoreTrailingSlash: true, maxParamLength: 4 * LIMITS.nameBytes },
    frameworkErrors: onError,
    return503OnClosing: false,
    schemaController: { compilersFactory: { buildValidator: noCompiler, buildSerializer: noCompiler } },
  };
  const https = await readCertificate(options);
  const server: FastifyInstance = https ? fastify({ ...settings, https }) : fastify(settings);
  server.removeAllContentTypeParsers();
  server.addContentTypeParser('*', { parseAs: 'buffer' }, (_, body, done) => done(null, body));
  server.setErrorHandler(onError);
  server.setNotFoundHandler(({ method, url }, reply) =>
    sendError(reply, 404, `no route for ${method} ${url.split('?')[0]}; /openapi.json lists them`),
  );
  return server;
}

function addRoute(
  server: FastifyInstance,
  route: Route,
  door: Doorkeeper,
  bodies: BodyBudget,
  pushes: Set<unknown>,
  { role }: Options,
): void {
  const wrongRole =
    role === 'worker' && route.access === 'ingest'
      ? new UserError('this instance runs with --role worker and takes no input', 503)
      : undefined;
  server.route({
    method: route.method,
    url: route.path,
    bodyLimit: route.bodyLimit,
    // Access is checked before the body is read, so that a stranger cannot make us hold one.
    onRequest({ raw }, _, done) {
      // Every body is read as bytes, and a malformed content type would be refused for no reason.
      if (raw.method !== 'GET') raw.headers['content-type'] &&= 'application/octet-stream';
      done(door.refusal(raw, route.access) ?? wrongRole);
    },
    preParsing: (request, reply, payload, done) => done(null, bodies.meter(request, reply, payload)),
    handler(request, reply) {
      const handling = bodies.handle(request, () =>
        route.run(request, reply, {
          mayRunCommands: route.access === 'admin' && door.mayRunCommands(request.raw),
          may: (access) => door.refusal(request.raw, access) === undefined,
        }),
      );
      if (route.access !== 'ingest') return handling;
      pushes.add(handling);
      return Promise.resolve(handling).finally(() => pushes.delete(handling));
    },
  });
}

export async function startServer(
  routes: readonly Route[],
  options: Options,
  log: Logger,
  timeRequest?: (labels: { method: string; route: string; code: number }, ms: number) => void,
): Promise<Stoppable & { url: string; reloadCertificate: () => Promise<void> }> {
  const { host, port } = parseAddress(options.alertAddr);
  const server = await createServer(options, log);
  const door = new Doorkeeper(options);
  const bodies = new BodyBudget();
  const pushes = new Set<unknown>();
  server.addHook('onResponse', ({ method, routeOptions: { url } }, reply, done) => {
    // Only a route's pattern is a label, so that no client can make up new series.
    if (url) timeRequest?.({ method, route: url, code: reply.statusCode }, reply.elapsedTime);
    done();
  });
  for (const route of routes) addRoute(server, route, door, bodies, pushes, options);
  await server.ready();
  await server.listen({ host, port }).catch((error: NodeJS.ErrnoException) => {
    const cause =
      error.code === 'EADDRINUSE' ? 'the port is in use; choose another with --alert-addr' : error.message;
    throw new UserError(`cannot listen on ${options.alertAddr}: ${cause}`);
  });
  const bound = (server.server.address() as AddressInfo).port;
  return {
    url: `${options.tlsCert ? 'https' : 'http'}://${host.includes(':') ? `[${host}]` : host}:${bound}`,
    async reloadCertificate() {
      const certificate = await readCertificate(options);
      if (certificate) serveCertificate(server, certificate);
    },
    async stop() {
      const closeIdle = setInterval(() => server.server.closeIdleConnections(), 20);
      const cut = setTimeout(() => server.server.closeAllConnections(), DRAIN_MS);
      await server.close();
      clearInterval(closeIdle);
      clearTimeout(cut);
      await within(PUSH_DRAIN_MS, Promise.allSettled(pushes), () =>
        log.error(
          { pushes: pushes.size },
          'stopping before a push is stored whole; its sender must push again',
        ),
      );
    },
  };
}
