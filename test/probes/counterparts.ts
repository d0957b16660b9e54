/** What the probes under test look at. All of it is started here, on loopback, and ends with the test. */
import dns from 'node:dns';
import { once } from 'node:events';
import http from 'node:http';
import https from 'node:https';
import net, { type AddressInfo, type Server, type Socket } from 'node:net';
import { json } from 'node:stream/consumers';
import { Worker } from 'node:worker_threads';
import * as grpc from '@grpc/grpc-js';
import { fromJSON } from '@grpc/proto-loader';
import { onTestFinished, vi } from 'vitest';
import { loopbackCertificate } from '../support/certificate.js';
import { scratchFile } from '../support/scratch.js';

/** Gives `127.0.0.1:<port>`. */
export async function listen(server: Server, where: number | string = 0): Promise<string> {
  const sockets = new Set<Socket>();
  server.on('connection', (socket) => sockets.add(socket.on('error', () => undefined)));
  await once(
    typeof where === 'string' ? server.listen(where) : server.listen(where, '127.0.0.1'),
    'listening',
  );
  onTestFinished(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  return `127.0.0.1:${(server.address() as AddressInfo).port}`;
}

export async function webServer(handle: http.RequestListener, tls?: https.ServerOptions): Promise<string> {
  return tls
    ? `https://${await listen(https.createServer(tls, handle))}`
    : `http://${await listen(http.createServer(handle))}`;
}

/** Answers each request with these bytes, as Node's own server would refuse to. Text is sent as UTF-8. */
export async function rawServer(reply: string | ((request: string) => string), { hangsUp = true } = {}) {
  const server = net.createServer((socket) =>
    socket.once('data', (request) => {
      socket[hangsUp ? 'end' : 'write'](typeof reply === 'string' ? reply : reply(String(request)));
    }),
  );
  return `http://${await listen(server)}`;
}

/** Makes these names resolve to these addresses, and any other name but `localhost` to none. */
export function hostNames(names: Record<string, string[]>): void {
  const known = { localhost: ['127.0.0.1'], ...names };
  const lookup = vi.spyOn(dns, 'lookup').mockImplementation((name, options, done = options) => {
    const found = (net.isIP(name) ? [name] : known[name])?.map((address) => ({
      address,
      family: net.isIP(address),
    }));
    const unknown = Object.assign(new Error(`getaddrinfo ENOTFOUND ${name}`), { code: 'ENOTFOUND' });
    if (!found) process.nextTick(done, unknown);
    else if (options.all) process.nextTick(done, null, found);
    else process.nextTick(done, null, found[0].address, found[0].family);
  });
  onTestFinished(() => lookup.mockRestore());
}

/**
 * A web server whose queue of connections is full until `accept` is called. The kernel drops a handshake until then,
 * and the client sends it again a second after it began.
 */
export async function busyServer() {
  const gate = new Int32Array(new SharedArrayBuffer(4));
  const worker = new Worker(
    `const { parentPort, workerData } = require('node:worker_threads');
     const server = require('node:http').createServer((_, response) => response.end('[]'));
     server.listen({ host: '127.0.0.1', backlog: 1, port: 0 }, () => {
       parentPort.postMessage(server.address().port);
       Atomics.wait(workerData, 0, 0);
       // The clients' second tries come together, and a full queue would reset one of them.
       server._handle.listen(128);
     });`,
    { eval: true, workerData: gate },
  );
  const [port] = await once(worker, 'message');
  const queued = [1, 2].map(() => net.connect(port, '127.0.0.1').on('error', () => undefined));
  await Promise.all(queued.map((socket) => once(socket, 'connect')));
  const accept = () => (Atomics.store(gate, 0, 1), Atomics.notify(gate, 0));
  onTestFinished(async () => {
    accept();
    for (const socket of queued) socket.destroy();
    await worker.terminate();
  });
  return { port, accept };
}

/** As Squid does by default, forwards plain HTTP and tunnels to `tlsPort` only. Every name leads to this machine. */
export async function forwardProxy({ tlsPort = '443', login = '' } = {}) {
  const seen: string[] = [];
  const allows = ({ method, url, headers }: http.IncomingMessage) => {
    seen.push(`${method} ${url}`);
    return !login || headers['proxy-authorization'] === `Basic ${btoa(login)}`;
  };
  const server = http.createServer((request, response) => {
    if (!allows(request)) return response.writeHead(407).end();
    const { port, pathname, search } = new URL(request.url!);
    const { 'proxy-authorization': _, ...headers } = request.headers;
    const onward = { host: '127.0.0.1', port, path: pathname + search, method: request.method, headers };
    request.pipe(
      http.request(onward, (reply) => reply.pipe(response.writeHead(reply.statusCode!, reply.headers))),
    );
  });
  server.on('connect', (request, client) => {
    if (!allows(request) || !request.url.endsWith(`:${tlsPort}`))
      return client.end('HTTP/1.1 403 Forbidden\r\n\r\n');
    client.write('HTTP/1.1 200 Connection established\r\n\r\n');
    client.pipe(net.connect(Number(tlsPort), '127.0.0.1').on('error', () => undefined)).pipe(client);
  });
  return { address: await listen(server), seen };
}

/** SOCKS 5 with a login (RFC 1928 and 1929), for names only. Every name leads to this machine. */
export async function socksProxy() {
  const seen: string[] = [];
  const server = net.createServer(async (client) => {
    const answer = async (...bytes: number[]) => {
      const [asked] = await once(client, 'data');
      client.write(Buffer.of(...bytes));
      return asked;
    };
    await answer(5, 2);
    const login = await answer(1, 0);
    const request = await answer(5, 0, 0, 1, 0, 0, 0, 0, 0, 0);
    seen.push(`${login.subarray(2, 2 + login[1])} to ${request.subarray(5, -2)}`);
    const target = net.connect(request.readUInt16BE(request.length - 2), '127.0.0.1');
    client.pipe(target.on('error', () => undefined)).pipe(client);
  });
  return { address: await listen(server), seen };
}

/** A self-signed certificate, and the field that makes a probe trust it. */
export function certificate() {
  const { cert, key } = loopbackCertificate();
  return { cert, key, trust: { tls_ca_file: scratchFile('cert.pem', cert) } };
}

const HEALTH = fromJSON({
  nested: {
    'grpc.health.v1': {
      nested: {
        Health: { methods: { Check: { requestType: 'Request', responseType: 'Response', comment: '' } } },
        Request: { fields: { service: { type: 'string', id: 1 } } },
        Response: { fields: { status: { type: 'Status', id: 1 } } },
        Status: { values: { UNKNOWN: 0, SERVING: 1, NOT_SERVING: 2 } },
      },
    },
  },
})['grpc.health.v1.Health'] as grpc.ServiceDefinition;

/** Answers with `statuses[service]` at the time of each call. Without them, it has no health service. */
export async function grpcServer(
  statuses?: Record<string, string>,
  tls?: { cert: string; key: string },
): Promise<string> {
  const server = new grpc.Server();
  if (statuses) {
    server.addService(HEALTH, {
      Check({ request: { service = '' } }, answer) {
        if (service in statuses) answer(null, { status: statuses[service] });
        else answer({ code: grpc.status.NOT_FOUND });
      },
    });
  }
  const credentials = tls
    ? grpc.ServerCredentials.createSsl(null, [
        { cert_chain: Buffer.from(tls.cert), private_key: Buffer.from(tls.key) },
      ])
    : grpc.ServerCredentials.createInsecure();
  const port = await new Promise((resolve, reject) =>
    server.bindAsync('127.0.0.1:0', credentials, (error, bound) => (error ? reject(error) : resolve(bound))),
  );
  onTestFinished(() => server.forceShutdown());
  return `127.0.0.1:${port}`;
}

/** A stand-in for the Docker Engine's exec API, on a socket of its own. It has one container, `db`. */
export async function dockerEngine() {
  const socket = scratchFile('engine.sock');
  const engine = {
    host: `unix://${socket}`,
    exitCode: 0,
    stdout: 'ready',
    stderr: '',
    commands: [] as string[][],
  };
  const frame = (stream: number, text: string) => {
    const header = Buffer.of(stream, 0, 0, 0, 0, 0, 0, 0);
    header.writeUInt32BE(Buffer.byteLength(text), 4);
    return Buffer.concat([header, Buffer.from(text)]);
  };
  let inspections = 0;
  const server = http.createServer(async (request, response) => {
    const body = request.method === 'POST' && (await json(request));
    const reply = (code: number, value: object) => response.writeHead(code).end(JSON.stringify(value));
    if (request.url === '/containers/db/exec') {
      reply(201, { Id: `e${engine.commands.push((body as { Cmd: string[] }).Cmd)}` });
    } else if (/^\/exec\/e\d+\/start$/.test(request.url!)) {
      // The engine takes the connection over: no length and no chunks, just frames until it closes.
      request.socket.write('HTTP/1.1 200 OK\r\nContent-Type: application/vnd.docker.raw-stream\r\n\r\n');
      request.socket.end(Buffer.concat([frame(1, engine.stdout), frame(2, engine.stderr)]));
    } else if (/^\/exec\/e\d+\/json$/.test(request.url!)) {
      reply(
        200,
        inspections++ === 0
          ? { Running: true, ExitCode: null }
          : { Running: false, ExitCode: engine.exitCode },
      );
    } else reply(404, { message: 'No such container' });
  });
  await listen(server, socket);
  return engine;
}
