/** Turns what a probe met into words for the person who is woken. */
import { messageOf } from '../../lib/errors.js';
import { formatAddress } from '../../net/index.js';
import type { Probe } from './definition.js';
import { resultOf, type Result } from './result.js';

const PLAIN_CAUSES: Record<string, string> = {
  ECONNREFUSED: 'connection refused',
  ECONNRESET: 'the connection was closed with no answer',
  EPIPE: 'the connection was closed with no answer',
  EHOSTUNREACH: 'no route to the host',
  ENETUNREACH: 'no route to the host',
  ETIMEDOUT: 'the connection timed out',
  ENOTFOUND: 'no such host',
  EAI_AGAIN: 'the name could not be looked up',
  ERR_TLS_CERT_ALTNAME_INVALID: 'the certificate is for another name',
};
const UNTRUSTED = /SELF_SIGNED|UNABLE_TO_VERIFY_LEAF|UNABLE_TO_GET_ISSUER/;
const TRUST_HINT = "To trust its CA, add that to the host's store or set tls_ca_file.";

/** The result of a run that threw. */
export function failureOf(error: unknown, subject: string): Result {
  const message = messageOf(error).trim();
  const code = String((error as NodeJS.ErrnoException | undefined)?.code);
  const plain = code.startsWith('HPE_') ? 'the reply is not HTTP' : PLAIN_CAUSES[code];
  if (plain) return resultOf('critical', plain, `${subject}: ${message}`);
  return resultOf('critical', message, subject, UNTRUSTED.test(code) ? TRUST_HINT : undefined);
}

/** Without the credentials and the query. A reference to a secret is shown as written. */
export function shownUrl(url: string): string {
  return url.replace(/[?#].*/s, '').replace(/\/\/[^/]*@/, '//');
}

/** What the probe looks at, as a label of its check. */
export function targetLabel(probe: Probe): Record<string, string> {
  switch (probe.kind) {
    case 'http':
      return { url: shownUrl(probe.url) };
    case 'tcp':
    case 'grpc':
      return { target: formatAddress(probe.address) };
    case 'dns':
      return { target: probe.name };
    case 'ssh':
      return { target: probe.destination };
    case 'docker':
      return { target: probe.container };
    case 'query':
      return { target: probe.query };
    default:
      return {};
  }
}
