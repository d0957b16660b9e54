import { Readable } from 'node:stream';
import { promisify } from 'node:util';
import type {
  SMTPConnectionCustomAuthContext,
  SMTPConnectionSendInfo,
  SMTPError,
} from 'nodemailer/lib/smtp-connection';
import { HOUR } from '../../src/lib/duration.js';
import { messageOf } from '../../src/lib/errors.js';
import { dial, isLoopback, tlsOptionsFor } from '../../src/net/index.js';
import type { SendContext } from '../contract.js';
import { SendError } from './errors.js';
import { asGreeting } from './smtp-greeting.js';

/** RFC 821 gave this code for too many recipients, so RFC 5321 (4.5.3.1.10) has clients read it as 452. */
const OLD_TOO_MANY_RECIPIENTS = 552;
const LOGIN_REQUIRED = 530;
/** Longer than any of the notifier's own timeouts, which the signal carries. */
const NO_TIMEOUT = 2 * HOUR;

export interface SmtpServer {
  host: string;
  port: number;
  tls: 'auto' | 'starttls' | 'implicit' | 'none';
  /** Certificates to trust in place of the system's, as PEM. */
  ca?: string;
  verify: boolean;
  /** The name to greet with. */
  hello?: string;
  /** `pass` is a password, or with XOAUTH2 an access token. */
  login?: { user: string; pass: string; method?: 'XOAUTH2' };
  /** How long the server may take to accept a message that it has in whole. */
  acceptTimeoutMs: number;
  allowInsecureAuth: boolean;
}

export interface SmtpResult {
  /** The server's last word. */
  response: string;
  accepted: readonly string[];
  refused: readonly { recipient: string; response: string; permanent: boolean; throttled: boolean }[];
}

/** Whether a password would cross a network unencrypted without the operator's leave. */
export function exposesPassword({
  host,
  allowInsecureAuth,
}: Pick<SmtpServer, 'host' | 'allowInsecureAuth'>): boolean {
  return !isLoopback(host) && !allowInsecureAuth;
}

/** Drives nodemailer's connection itself: its transport can neither be cancelled nor asked before it sends. */
export async function sendMail(
  server: SmtpServer,
  envelope: { from: string; to: string[] },
  message: Buffer,
  context: Pick<SendContext, 'signal' | 'beginWrite' | 'extendTimeout' | 'warn' | 'hide'>,
): Promise<SmtpResult> {
  const { default: SMTPConnection } = await import('nodemailer/lib/smtp-connection');
  const { host, port, tls, login } = server;
  const socket = await dial({ host, port }, context.signal).catch((error: unknown) => {
    throw new SendError(`SMTP server ${host}:${port}: ${messageOf(error)}`);
  });
  const connection = new SMTPConnection({
    host,
    port,
    connection: socket,
    // With no name to give, the client's address is what RFC 5321 asks for.
    name: server.hello ?? asGreeting(socket.localAddress ?? ''),
    customAuth: login?.method && { XOAUTH2: logInWithToken },
    secure: tls === 'implicit' || (tls === 'auto' && port === 465),
    requireTLS: tls === 'starttls',
    ignoreTLS: tls === 'none',
    tls: tlsOptionsFor(host, { ca: server.ca || undefined, verify: server.verify }),
    ...{ connectionTimeout: NO_TIMEOUT, greetingTimeout: NO_TIMEOUT, socketTimeout: NO_TIMEOUT },
  });
  let sent = false;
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
        `${host} offers no TLS, so the ${login.method ? 'token' : 'password'} was not sent; allow-insecure-auth overrides this`,
      );
    }
    if (login && connection.allowsAuth) {
      context.hide(Buffer.from(`\0${login.user}\0${login.pass}`).toString('base64'));
      context.hide(login.pass);
      context.hide(tokenResponse(login));
      await promisify(connection.login.bind(connection))({ ...login });
    } else if (login) context.warn(`${host} offers no login, so the mail was sent without one`);
    context.beginWrite();
    // A server filters a message before it answers the final dot. To give up then is to send it twice.
    const data = Readable.from([message]).once('end', () => {
      sent = true;
      context.extendTimeout(server.acceptTimeoutMs);
    });
    return promisify(connection.send.bind(connection))({ ...envelope, size: message.length }, data);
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
      throttled: isThrottling(caught as SMTPError),
      denied: code === 'EAUTH' || responseCode === LOGIN_REQUIRED,
      uncertain: sent && responseCode === 0 && !tooLarge,
    });
  } finally {
    connection.close();
    if (context.signal.aborted) socket.destroy();
  }
}

/** SMTP has no code of its own for a quota, so servers say it in words. */
function isThrottling({ response = '' }: SMTPError): boolean {
  return /^4.*(\brate\b|throttl|concurrent|too (many|much) (connections|messages|mail))/is.test(response);
}

function toRefusal(error: SMTPError) {
  const { recipient = '', response = '', responseCode = 0 } = error;
  return {
    recipient,
    response,
    throttled: isThrottling(error),
    permanent: responseCode >= 500 && responseCode !== OLD_TOO_MANY_RECIPIENTS,
  };
}

function tokenResponse({ user, pass }: { user?: string; pass?: string }): string {
  return Buffer.from(`user=${user}\x01auth=Bearer ${pass}\x01\x01`).toString('base64');
}

/** nodemailer's own XOAUTH2 fetches tokens past the proxy and the timeout, and by refresh token only. */
async function logInWithToken(context: SMTPConnectionCustomAuthContext): Promise<void> {
  let reply = await context.sendCommand(`AUTH XOAUTH2 ${tokenResponse(context.auth.credentials ?? {})}`);
  // Google explains a refusal in a challenge, and gives its verdict after an empty line.
  if (reply.status === 334) reply = await context.sendCommand('');
  if (!reply.response.startsWith('235')) throw new Error('the OAuth token was refused');
}
