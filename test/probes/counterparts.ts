/** What the probes under test look at. All of it is started here, on loopback, and ends with the test. */
import { generateKeyPairSync, sign } from 'node:crypto';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import http from 'node:http';
import https from 'node:https';
import type { AddressInfo, Server, Socket } from 'node:net';
import { join } from 'node:path';
import { json } from 'node:stream/consumers';
import * as grpc from '@grpc/grpc-js';
import { fromJSON } from '@grpc/proto-loader';
import { onTestFinished } from 'vitest';
import { temporaryFolder } from '../support/process.js';

export function temporaryFile(name: string, text: string): string {
  const path = join(temporaryFolder(), name);
  writeFileSync(path, text);
  return path;
}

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

function der(tag: number, ...parts: (Buffer | string)[]): Buffer {
  const body = Buffer.concat(parts.map((part) => Buffer.from(part)));
  const { length } = body;
  const size = length < 128 ? [length] : length < 256 ? [0x81, length] : [0x82, length >> 8, length & 255];
  return Buffer.concat([Buffer.of(tag, ...size), body]);
}

/** A self-signed certificate for `probe.test`. */
export function certificate() {
  const { publicKey, privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
  const sequence = (...parts: Buffer[]) => der(0x30, ...parts);
  const oid = (hex: string) => der(6, Buffer.from(hex, 'hex'));
  const ecdsaWithSha256 = sequence(oid('2a8648ce3d040302'));
  const name = sequence(der(0x31, sequence(oid('550403'), der(12, 'probe.test'))));
  const validity = sequence(der(0x17, '200101000000Z'), der(0x18, '99991231235959Z'));
  const subjectKey = publicKey.export({ type: 'spki', format: 'der' });
  const signed = sequence(der(2, Buffer.of(1)), ecdsaWithSha256, name, validity, name, subjectKey);
  const whole = sequence(signed, ecdsaWithSha256, der(3, Buffer.of(0), sign('sha256', signed, privateKey)));
  const cert = `-----BEGIN CERTIFICATE-----\n${whole.toString('base64').replace(/.{64}(?=.)/g, '$&\n')}\n-----END CERTIFICATE-----\n`;
  const key = privateKey.export({ type: 'pkcs8', format: 'pem' }) as string;
  const trust = { tls_ca_file: temporaryFile('cert.pem', cert), tls_server_name: 'probe.test' };
  return { cert, key, trust };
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
  const socket = join(temporaryFolder(), 'engine.sock');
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
