import { readFile } from 'node:fs/promises';
import type { Fields } from '../fields.js';

export interface TlsOptions {
  rejectUnauthorized: boolean;
  servername?: string;
  ca?: Buffer;
  cert?: Buffer;
  key?: Buffer;
}

/** Reads the files at each run, so that a renewed certificate needs no restart. */
export async function tlsOptions(fields: Fields): Promise<TlsOptions> {
  const { tls_server_name: servername, tls_ca_file: ca, tls_cert_file: cert, tls_key_file: key } = fields;
  return {
    rejectUnauthorized: !fields.tls_skip_verify,
    ...(servername && { servername }),
    ...(ca && { ca: await readFile(ca) }),
    ...(cert && key && { cert: await readFile(cert), key: await readFile(key) }),
  };
}
