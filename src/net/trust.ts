/** Which certificates are trusted, and which name a server's must bear. */
import { constants } from 'node:crypto';
import { readdirSync, readFileSync, statSync } from 'node:fs';
import { isIP } from 'node:net';
import { delimiter, join } from 'node:path';
import tls, { type ConnectionOptions, type SecureContext } from 'node:tls';
import { decodeText } from '../lib/json.js';

export interface TlsSettings {
  /** Certificates to trust in place of the host's, as PEM. */
  ca?: string;
  cert?: string;
  key?: string;
  /** The name to ask for and to find in the certificate, in place of the host's. */
  servername?: string;
  /** A second name that the certificate may bear instead. It is asked for where the host is an address. */
  otherName?: string;
  /** Only `false` turns the check of the certificate off. */
  verify?: boolean;
  /** For ALPN, such as `h2`. */
  protocols?: string[];
}

/** Where Debian, Red Hat, SUSE, Alpine, macOS and FreeBSD keep the bundle. */
const HOST_BUNDLES = [
  '/etc/ssl/certs/ca-certificates.crt',
  '/etc/pki/tls/certs/ca-bundle.crt',
  '/etc/ssl/ca-bundle.pem',
  '/etc/pki/ca-trust/extracted/pem/tls-ca-bundle.pem',
  '/etc/ssl/cert.pem',
  '/usr/local/etc/ssl/cert.pem',
];
const HOST_FOLDERS = ['/etc/ssl/certs', '/etc/pki/tls/certs'];
const CERTIFICATE = /-----BEGIN (TRUSTED |)CERTIFICATE-----([^-]+)-----END \1CERTIFICATE-----/g;
const MOST_CONTEXTS = 64;

/** Loading the host's store takes tens of milliseconds, which a connection must not cost. */
const contexts = new Map<string, SecureContext>();

export const holdsCertificate = (pem: string) => pem.includes('CERTIFICATE-----');

/** The options of `tls.connect` for a connection to `host`. Libraries that open their own sockets take them too. */
export function tlsOptionsFor(host: string, settings: TlsSettings = {}): ConnectionOptions {
  const name = settings.servername ?? host;
  const { otherName = name } = settings;
  const asked = [name, otherName].find((candidate) => !isIP(candidate));
  return {
    secureContext: contextFor(settings),
    // SNI carries neither an address nor a final dot.
    servername: asked?.replace(/\.$/, ''),
    checkServerIdentity: (_, certificate) =>
      tls.checkServerIdentity(otherName, certificate) && tls.checkServerIdentity(name, certificate),
    ...(settings.verify === false && { rejectUnauthorized: false }),
    ...(settings.protocols && { ALPNProtocols: settings.protocols }),
  };
}

/** For a library that picks the name of each server itself. */
export function contextFor({ ca, cert, key, verify = true }: TlsSettings): SecureContext {
  const { SSL_CERT_FILE, SSL_CERT_DIR } = process.env;
  const id = JSON.stringify([ca, cert, key, verify, SSL_CERT_FILE, SSL_CERT_DIR]);
  const context =
    contexts.get(id) ??
    tls.createSecureContext({
      ca: ca ?? (verify ? trustedByHost() : undefined),
      cert,
      key,
      // As browsers and Go do: trust ends at any trusted certificate, and a server need not know RFC 5746.
      allowPartialTrustChain: true,
      secureOptions: constants.SSL_OP_LEGACY_SERVER_CONNECT,
    });
  contexts.delete(id);
  contexts.set(id, context);
  for (const oldest of contexts.keys()) if (contexts.size > MOST_CONTEXTS) contexts.delete(oldest);
  return context;
}

/** Node's own list, and what OpenSSL and Go would find on this host. */
function trustedByHost(): string[] {
  const { SSL_CERT_FILE, SSL_CERT_DIR, NODE_EXTRA_CA_CERTS = '' } = process.env;
  const folders = SSL_CERT_DIR ? SSL_CERT_DIR.split(delimiter) : HOST_FOLDERS;
  const files = [NODE_EXTRA_CA_CERTS, ...(SSL_CERT_FILE ? [SSL_CERT_FILE] : HOST_BUNDLES)];
  // From 22.15 on, Node can also read the keychain of macOS and the store of Windows.
  const { getCACertificates } = tls as { getCACertificates?: (store: 'system') => string[] };
  const keychain = process.platform === 'linux' ? [] : (getCACertificates?.('system') ?? []);
  const texts = [
    ...tls.rootCertificates,
    ...keychain,
    ...[...files, ...folders.flatMap(filesIn)].map(textOf),
  ];
  const found = texts.flatMap((text) => [...text.matchAll(CERTIFICATE)]);
  return [...new Map(found.map(([pem, , body = '']) => [body.replace(/\s/g, ''), pem])).values()];
}

function filesIn(folder: string): string[] {
  try {
    return readdirSync(folder).map((name) => join(folder, name));
  } catch {
    return [];
  }
}

/** Most of the places do not exist on any one host. */
function textOf(file: string): string {
  try {
    return statSync(file).isFile() ? decodeText(readFileSync(file)) : '';
  } catch {
    return '';
  }
}
