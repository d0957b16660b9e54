import { BlockList, isIPv6 } from 'node:net';
import { promisify } from 'node:util';
import type { SMTPConnectionSendInfo, SMTPError } from 'nodemailer/lib/smtp-connection';
import { HOUR } from '../../src/lib/duration.js';
import { messageOf } from '../../src/lib/errors.js';
import type { SendContext } from '../contract.js';
import { SendError } from './errors.js';

export interface SmtpServer {
  host: string;
  port: number;
  tls: 'auto' | 'starttls' | 'implicit' | 'none';
  /** Certificates to trust in place of the system's, as PEM. */
  ca?: string;
  verify: boolean;
  login?: { user: string; pass: string };
  allowInsecureAuth: boolean;
}

export interface SmtpResult {
  /** The server's last word. */
  response: string;
  accepted: readonly string[];
  refused: readonly { recipient: string; response: string; permanent: boolean }[];
}

const LOOPBACK = new BlockList();
LOOPBACK.addSubnet('127.0.0.0', 8);
LOOPBACK.addAddress('::1', 'ipv6');

/** Whether a password would cross a network unencrypted without the operator's leave. */
export function exposesPassword({
  host,
  allowInsecureAuth,
}: Pick<SmtpServer, 'host' | 'allowInsecureAuth'>): boolean {
  const local = host.toLowerCase() === 'localhost' || LOOPBACK.check(host, isIPv6(host) ? 'ipv6' : 'ipv4');
  return !local && !allowInsecureAuth;
}

/** Drives nodemailer's connection itself: its transport can neither be cancelled nor asked before it sends. */
export async function sendMail(
  server: SmtpServer,
  envelope: { from: string; to: string[] },
  message: Buffer,
  context: Pick<SendContext, 'signal' | 'beginWrite' | 'warn' | 'hide'>,
): Promise<SmtpResult> {
  const { default: SMTPConnection } = await import('nodemailer/lib/smtp-connection');
  const { host, port, tls, login } = server;
  const connection = new SMTPConnection({
    host,
    port,
    secure: tls === 'implicit' || (tls === 'auto' && port === 465),
    requireTLS: tls === 'starttls',
    ignoreTLS: tls === 'none',
    tls: { ca: server.ca, rejectUnauthorized: server.verify },
    allowInternalNetworkInterfaces: true,
    // The signal carries the notifier's timeout.
    ...{ connectionTimeout: HOUR, greetingTimeout: HOUR, socketTimeout: HOUR },
  });
  let sending = false;
  const broken = new Promise<never>((_, reject) => {
    connection.on('error', reject).once('end', () => reject(new Error('the server closed the connection')));
    context.signal.addEventListener('abort', () => reject(new Error('timed out')));
  });
  const converse = async (): Promise<SMTPConnectionSendInfo> => {
    context.signal.throwIfAborted();
    await new Promise<void>((resolve, reject) =>
      connection.connect((error) => (error ? reject(error) : resolve())),
    );
    if (login && !connection.secure && exposesPassword(server)) {
      throw new SendError(
        `${host} offers no TLS, so the password was not sent; allow-insecure-auth overrides this`,
      );
    }
    if (login && connection.allowsAuth) {
      context.hide(Buffer.from(`\0${login.user}\0${login.pass}`).toString('base64'));
      await promisify(connection.login.bind(connection))({ ...login });
    } else if (login) context.warn(`${host} offers no login, so the mail was sent without one`);
    context.beginWrite();
    sending = true;
    return promisify(connection.send.bind(connection))({ ...envelope, size: message.length }, message);
  };
  try {
    const { response, accepted, rejectedErrors = [] } = await Promise.race([broken, converse()]);
    connection.quit();
    return { response, accepted, refused: rejectedErrors.map(toRefusal) };
  } catch (caught) {
    if (caught instanceof SendError) throw caught;
    const { responseCode = 0, rejectedErrors, code } = caught as SMTPError;
    if (rejectedErrors?.length) return { response: '', accepted: [], refused: rejectedErrors.map(toRefusal) };
    const tooLarge = code === 'EMESSAGE' && responseCode === 0;
    throw new SendError(`SMTP server ${host}:${port}: ${messageOf(caught)}`, {
      permanent: responseCode >= 500 || tooLarge,
      denied: code === 'EAUTH',
      uncertain: sending && responseCode === 0 && !tooLarge,
    });
  } finally {
    connection.close();
  }
}

function toRefusal({ recipient = '', response = '', responseCode = 0 }: SMTPError) {
  return { recipient, response, permanent: responseCode >= 500 };
}
