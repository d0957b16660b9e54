/** A real SMTP server on loopback that parses what it gets. */
import type { AddressInfo } from 'node:net';
import { buffer } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { simpleParser } from 'mailparser';
import { SMTPServer } from 'smtp-server';

export interface Mail {
  /** From the envelope. */
  recipients: string[];
  subject: string;
  text?: string;
  /** False if there is no such part. */
  html: string | false;
  messageId: string;
  inReplyTo?: string;
  headers: Map<string, unknown>;
  secure: boolean;
  user?: string;
  greeting: string;
}

/** What follows the final dot: a reply code, no reply at all, or acceptance after a while. */
export type SmtpFault = number | 'hang' | 'throttle' | { afterMs: number };

export interface SmtpOptions {
  /** With a certificate the server offers STARTTLS or, if `implicit`, speaks TLS from the start. */
  tls?: { key: string | Buffer; cert: string | Buffer; implicit?: boolean };
  /** Makes a login required. */
  login?: { username: string; password: string };
  /** Makes XOAUTH2 required, with one of these access tokens. */
  tokens?: ReadonlySet<string>;
}

const refusal = (responseCode: number, text: string) => Object.assign(new Error(text), { responseCode });

export async function startSmtp({ tls, login, tokens }: SmtpOptions = {}) {
  const mails: Mail[] = [];
  /** Every message that was transmitted, faulted ones too. */
  const attempts: Mail[] = [];
  /** Reply codes by recipient. */
  const refusedRecipients = new Map<string, number>();
  let script: SmtpFault[] = [];
  let standing: SmtpFault | undefined;

  const server = new SMTPServer({
    ...(tls && { key: tls.key, cert: tls.cert, secure: tls.implicit }),
    disabledCommands: [...(tls ? [] : ['STARTTLS']), ...(login || tokens ? [] : ['AUTH'])],
    ...(tokens && { authMethods: ['XOAUTH2'] }),
    allowInsecureAuth: true,
    disableReverseLookup: true,
    closeTimeout: 1,
    size: 10 * 1024 * 1024,
    onAuth({ username, password, accessToken }, _, done) {
      if (tokens) done(null, tokens.has(accessToken) ? { user: username } : { data: { status: '401' } });
      else if (username === login?.username && password === login?.password) done(null, { user: username });
      else done(refusal(535, `no such login: ${username} ${password}`));
    },
    onMailFrom(_, { hostNameAppearsAs: greeting }, done) {
      const isLoopback = /^(\[127\.|\[ipv6:::1|localhost)/.test(greeting) || !/[.:]/.test(greeting);
      done(isLoopback ? refusal(421, `${greeting} is no name to greet with`) : undefined);
    },
    onRcptTo({ address }, _, done) {
      const code = refusedRecipients.get(address);
      done(code ? refusal(code, 'mailbox unavailable') : undefined);
    },
    async onData(stream, { envelope, secure, user, hostNameAppearsAs: greeting }, done) {
      // A client may give up half-way.
      const raw = await buffer(stream).catch(() => undefined);
      if (!raw) return;
      const fault = script.shift() ?? standing ?? (stream.sizeExceeded ? 552 : undefined);
      const parsed = await simpleParser(raw, { skipHtmlToText: true, skipTextToHtml: true });
      const mail = {
        ...parsed,
        recipients: envelope.rcptTo.map(({ address }) => address),
        secure,
        user,
        greeting,
        bytes: raw.length,
      };
      attempts.push(mail);
      if (fault === 'hang') return;
      if (fault === 'throttle') return done(refusal(432, '4.3.2 Concurrent connections limit exceeded'));
      if (typeof fault === 'object') await sleep(fault.afterMs);
      else if (fault) return done(refusal(fault, 'message refused'));
      mails.push(mail);
      done();
    },
  });
  // A client that rejects the certificate, or gives up, is not the server's fault.
  server.on('error', () => undefined);
  await new Promise<void>((resolve) => server.listen(0, '127.0.0.1', resolve));
  const { port } = server.server.address() as AddressInfo;

  return {
    port,
    mails,
    attempts,
    refusedRecipients,
    settings: {
      url: '127.0.0.1',
      port: String(port),
      'sender-email': 'tocsin@example.com',
      receivers: '["oncall@example.com"]',
      ...login,
    },
    failNext: (...faults: SmtpFault[]) => void script.push(...faults),
    failAlways: (fault: SmtpFault) => void (standing = fault),
    heal() {
      script = [];
      standing = undefined;
    },
    stop: () => new Promise<void>((resolve) => server.close(resolve)),
  };
}
