import { readFile } from 'node:fs/promises';
import { createSecureContext, Server } from 'node:tls';
import type { FastifyInstance } from 'fastify';
import { messageOf, UserError } from '../lib/errors.js';
import { decodeText } from '../lib/json.js';
import type { Options } from '../model/options.js';

export interface Certificate {
  cert: string;
  key: string;
}

/** Gives nothing without TLS. Refuses a pair that could not be served, such as one that is half replaced. */
export async function readCertificate({ tlsCert, tlsKey }: Options): Promise<Certificate | undefined> {
  if (!tlsCert && !tlsKey) return undefined;
  if (!tlsCert || !tlsKey) throw new UserError('--tls-cert and --tls-key go together');
  try {
    const certificate = {
      cert: decodeText(await readFile(tlsCert)),
      key: decodeText(await readFile(tlsKey)),
    };
    // Node takes an empty file for "none", and would then fail every handshake.
    if (certificate.cert.length === 0 || certificate.key.length === 0) throw new Error('a file is empty');
    createSecureContext(certificate);
    return certificate;
  } catch (error) {
    throw new UserError(`cannot use --tls-cert and --tls-key: ${messageOf(error)}`);
  }
}

/** New connections get the certificate, and open ones go on. */
export function serveCertificate(fastify: FastifyInstance, certificate: Certificate): void {
  // For `localhost` Fastify runs a second server, on the other address family, and has no public way to it.
  const bindings = Object.getOwnPropertySymbols(fastify).find(
    ({ description }) => description === 'fastify.serverBindings',
  );
  const others: unknown = bindings && Reflect.get(fastify, bindings);
  for (const server of [fastify.server, others].flat()) {
    if (server instanceof Server) server.setSecureContext(certificate);
  }
}
