/** What the probes under test look at. All of it is started here, on loopback, and ends with the test. */
import { once } from 'node:events';
import http from 'node:http';
import https from 'node:https';
import type { AddressInfo, Server, Socket } from 'node:net';
import { json } from 'node:stream/consumers';
import * as grpc from '@grpc/grpc-js';
import { fromJSON } from '@grpc/proto-loader';
import { onTestFinished } from 'vitest';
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
