/** The TLS fields of a probe, and the days left on the certificate that it is shown. */
import { readFile } from 'node:fs/promises';
import type { Socket } from 'node:net';
import { TLSSocket, type DetailedPeerCertificate } from 'node:tls';
import { DAY } from '../../../lib/duration.js';
import { decodeText } from '../../../lib/json.js';
import { holdsCertificate, type TlsSettings } from '../../../net/index.js';
import type { Fields } from '../fields.js';
import type { Result } from '../result.js';

/** Reads the files at each run, so that a renewed certificate needs no restart. */
export async function tlsSettings(fields: Fields): Promise<TlsSettings> {
  const files = [fields.tls_ca_file, fields.tls_cert_file, fields.tls_key_file];
  const [ca, cert, key] = await Promise.all(
    files.map(async (file) => file && decodeText(await readFile(file))),
  );
  if (ca !== undefined && !holdsCertificate(ca)) throw new Error('tls_ca_file holds no PEM certificate');
  return { ca, cert, key, servername: fields.tls_server_name, verify: !fields.tls_skip_verify };
}

/** Judges the certificate of the chain that ends first. */
export function expiryFault(socket: Socket, host: string, fields: Fields): Result | undefined {
  const { cert_days_warning: warningDays, cert_days_critical: criticalDays } = fields;
  if (!(socket instanceof TLSSocket) || (warningDays ?? criticalDays) === undefined) return undefined;
  const now = Date.now();
  const [own, ...issuers] = chainOf(socket);
  if (!own) return undefined;
  // An issuer that has expired is a leftover which no client uses, or the handshake would have failed.
  const first = issuers.reduce((a, b) => (endOf(b) > now && endOf(b) < endOf(a) ? b : a), own);
  const daysLeft = (endOf(first) - now) / DAY;
  const status = daysLeft < (criticalDays ?? 0) ? 'critical' : 'warning';
  if (!(daysLeft < Math.max(warningDays ?? 0, criticalDays ?? 0))) return undefined;
  const whose = first === own ? host : `${host}'s issuer ${String(first.subject.CN ?? '')}`.trimEnd();
  const date = new Date(endOf(first)).toISOString().slice(0, 10);
  const days = Math.floor(daysLeft);
  const when =
    days < 0 ? 'expired' : `expires in ${days > 1 ? `${days} days` : days ? '1 day' : 'under a day'},`;
  return { status, output: `the certificate of ${whose} ${when} on ${date}` };
}

function endOf(certificate: DetailedPeerCertificate): number {
  return Date.parse(certificate.valid_to);
}

function chainOf(socket: TLSSocket): DetailedPeerCertificate[] {
  const chain = new Set<DetailedPeerCertificate>();
  // A root is its own issuer.
  for (
    let link = socket.getPeerCertificate(true);
    link?.valid_to && !chain.has(link);
    link = link.issuerCertificate
  )
    chain.add(link);
  return [...chain];
}
