/** `grpc.health.v1.Health/Check`: one call whose messages hold one field each, so plain HTTP/2 does. */
import { connect, type ClientHttp2Session, type IncomingHttpHeaders } from 'node:http2';
import { unescape } from 'node:querystring';
import { formatAddress, openSocket } from '../../../net/index.js';
import type { Probe } from '../definition.js';
import { resultOf, withFault } from '../result.js';
import type { Checker } from './kind.js';
import { expiryFault, tlsSettings } from './tls.js';

const SERVING_STATUSES = ['UNKNOWN', 'SERVING', 'NOT_SERVING', 'SERVICE_UNKNOWN'];
const HINTS: Record<string, string> = {
  5: 'the server does not know the service',
  12: 'the server has no health service',
};
/** A byte that says whether the message is compressed, and four for its length. */
const FRAME_HEADER_BYTES = 5;
const [FIELD_1_NUMBER, FIELD_1_TEXT] = [0x08, 0x0a];

export function grpcChecker({ address, service, fields }: Probe<'grpc'>): Checker {
  const authority = formatAddress(address);
  const subject = `gRPC check ${authority}${service && `/${service}`}`;
  return {
    subject,
    async check({ signal }) {
      const tls = fields.grpc_use_tls ? { ...(await tlsSettings(fields)), protocols: ['h2'] } : undefined;
      const socket = await openSocket(address, tls, signal);
      const expiry = expiryFault(socket, address.host, fields);
      const session = connect(`${tls ? 'https' : 'http'}://${authority}`, { createConnection: () => socket });
      try {
        const serving = servingStatus(await call(session, service, signal));
        return withFault(resultOf(serving === 'SERVING' ? 'passing' : 'critical', serving, subject), expiry);
      } finally {
        session.destroy();
      }
    },
  };
}

function call(session: ClientHttp2Session, service: string, signal: AbortSignal): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    session.on('error', reject);
    const stream = session.request(
      {
        ':method': 'POST',
        ':path': '/grpc.health.v1.Health/Check',
        'content-type': 'application/grpc',
        te: 'trailers',
      },
      { signal },
    );
    const headers: IncomingHttpHeaders = {};
    let reply = Buffer.alloc(0);
    stream.on('response', (received) => Object.assign(headers, received));
    stream.on('trailers', (received: IncomingHttpHeaders) => Object.assign(headers, received));
    stream.on('data', (chunk: Buffer) => (reply = Buffer.concat([reply, chunk]).subarray(0, 64)));
    stream.on('error', (error: Error) => reject(error.cause instanceof Error ? error.cause : error));
    stream.on('close', () =>
      headers['grpc-status'] === '0' ? resolve(reply) : reject(new Error(refusal(headers))),
    );
    stream.end(requestFrame(service));
  });
}

function refusal(headers: IncomingHttpHeaders): string {
  const { 'grpc-status': code, 'grpc-message': message = '', ':status': httpStatus } = headers;
  if (code !== undefined)
    return `status ${String(code)}, ${HINTS[String(code)] ?? unescape(String(message))}`;
  return httpStatus ? `not a gRPC reply (HTTP ${String(httpStatus)})` : 'the connection closed with no reply';
}

function requestFrame(service: string): Buffer {
  const name = Buffer.from(service);
  const frame = Buffer.concat([
    Buffer.alloc(FRAME_HEADER_BYTES),
    Buffer.of(FIELD_1_TEXT, ...varint(name.length)),
    name,
  ]);
  frame.writeUInt32BE(frame.length - FRAME_HEADER_BYTES, 1);
  return frame;
}

function varint(value: number): number[] {
  return value < 0x80 ? [value] : [(value & 0x7f) | 0x80, ...varint(value >>> 7)];
}

function servingStatus(reply: Buffer): string {
  const [field, value = 0] = reply.subarray(FRAME_HEADER_BYTES);
  return SERVING_STATUSES[field === FIELD_1_NUMBER ? value : 0] ?? `serving status ${value}`;
}
