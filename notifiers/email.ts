import { hash } from 'node:crypto';
import { isIPv6 } from 'node:net';
import { mailbox, mailboxList, mailboxListAdvice } from '../src/lib/mail-addresses.js';
import { HOUR, MINUTE, SECOND } from '../src/lib/duration.js';
import { readSettingFile } from '../src/lib/setting-file.js';
import { duration, flag, httpUrl, readWith, wholeNumber } from '../src/lib/values.js';
import { defineNotifier, type ContextOf, type Notification, type Settings, type Values } from './contract.js';
import { failureOf, SendError } from './kit/errors.js';
import { AccessTokens, type OAuthClient } from './kit/oauth.js';
import { quotaBy } from './kit/quota.js';
import { MESSAGE_TEMPLATES, oneOf } from './kit/settings.js';
import { defaultGreeting, greetingName } from './kit/smtp-greeting.js';
import { sendMail, type SmtpResult, type SmtpServer } from './kit/smtp.js';
import { oneLine } from './kit/text.js';

const OWN_PART_BYTES = 1024 * 1024;
/** Once encoded, the built-in parts stay under the 100 KB at which Gmail clips a mail. */
const [HTML_BYTES, TEXT_BYTES] = [48_000, 16_000];
/** Quoted-printable makes three bytes of each of these, so past this share Base64 is the shorter. */
const [COSTLY_BYTE, MOST_COSTLY] = [/[^\n -<>-~]/g, 0.15];
const MICROSOFT_SCOPE = 'https://outlook.office365.com/.default';

const smtpHost = readWith('a host name, with a port if you like', (value) => {
  const text = String(value);
  if (isIPv6(text)) return { host: text, port: undefined, implicitTls: false };
  const [, scheme, host, port] =
    /^(?:(smtps?):\/\/)?(\[[\da-f:.]+\]|[^\s:/@]+)(?::(\d{1,5}))?\/?$/i.exec(text) ?? [];
  if (!host || Number(port) > 65535) return undefined;
  const implicitTls = scheme?.toLowerCase() === 'smtps';
  return { host: host.replace(/^\[|\]$/g, ''), port: Number(port) || undefined, implicitTls };
});

const settings = {
  url: { schema: smtpHost, required: true, description: "The SMTP server's host name." },
  port: {
    schema: wholeNumber.refine((port) => port <= 65535, 'expected a port, up to 65535'),
    description: "The server's port. Unset, it is 25, or 465 with implicit TLS.",
  },
  hello: {
    schema: greetingName,
    description:
      "The name to greet the server with. Unset, the host's full name, or else the sender's domain.",
  },
  username: {
    description: 'The name to log in with. Unset, there is no login, or with OAuth it is sender-email.',
  },
  password: { secret: true, description: 'The password to log in with.' },
  'oauth-token-url': {
    schema: httpUrl,
    description: 'The OAuth 2 token endpoint. Setting it makes the login XOAUTH2, in place of a password.',
  },
  'oauth-client-id': { description: "The OAuth application's ID." },
  'oauth-client-secret': { secret: true, description: "That application's secret." },
  'oauth-refresh-token': {
    secret: true,
    description: "A user's refresh token. Unset, the application logs in with its own credentials.",
  },
  'oauth-scope': {
    description: "The scope to ask for. Unset, Exchange Online's for an application at Microsoft.",
  },
  'sender-alias': {
    default: 'Consul Alerts',
    description: "The sender's name. The key cluster-name, if set, takes the default's place.",
  },
  'sender-email': { schema: mailbox, required: true, description: "The sender's address." },
  receivers: {
    schema: mailboxList,
    caution: mailboxListAdvice,
    required: true,
    description: 'The addresses to send to: a JSON list, or with commas between.',
  },
  'one-per-alert': { schema: flag, default: false, description: 'Send a mail for each alert.' },
  'one-per-node': {
    schema: flag,
    default: false,
    description: 'Send a mail for each node. one-per-alert wins.',
  },
  tls: {
    schema: oneOf('auto', 'starttls', 'implicit', 'none'),
    default: 'auto',
    description:
      'auto (implicit on port 465, else STARTTLS where offered), starttls (required), implicit or none.',
  },
  'ca-file': {
    privileged: true,
    description: "A PEM file of certificates to trust in place of the system's.",
  },
  'tls-skip-verify': { schema: flag, default: false, description: 'Accept any certificate.' },
  'allow-insecure-auth': {
    schema: flag,
    default: false,
    description: 'Send the password to another machine even without TLS.',
  },
  'accept-timeout': {
    schema: duration(SECOND).refine((ms) => ms > 0 && ms <= HOUR, 'expected more than 0, up to 1h'),
    default: '10m',
    description:
      'How long the server may take to accept a mail that it has in whole. timeout covers the steps before.',
  },
  ...MESSAGE_TEMPLATES,
  'text-template': {
    template: 'inline',
    description: 'A template for the plain-text part. The body is HTML.',
  },
} as const satisfies Settings;

type Context = ContextOf<typeof settings>;

function serverOf(values: Values<typeof settings>): SmtpServer {
  const { url, username, password = '', 'ca-file': caFile } = values;
  const tls = url.implicitTls && values.tls === 'auto' ? 'implicit' : values.tls;
  return {
    host: url.host,
    port: values.port || (url.port ?? (tls === 'implicit' ? 465 : 25)),
    tls,
    ca: caFile && readSettingFile(caFile),
    verify: !values['tls-skip-verify'],
    hello: values.hello ?? defaultGreeting(values['sender-email'].address),
    acceptTimeoutMs: values['accept-timeout'],
    login: username ? { user: username, pass: password } : undefined,
    allowInsecureAuth: values['allow-insecure-auth'],
  };
}

function oauthClientOf(values: Values<typeof settings>): OAuthClient | undefined {
  const { 'oauth-token-url': tokenUrl, 'oauth-client-id': id, 'oauth-refresh-token': refreshToken } = values;
  if (!tokenUrl || !id) return undefined;
  const needsScope = !refreshToken && new URL(tokenUrl).hostname === 'login.microsoftonline.com';
  const scope = values['oauth-scope'] ?? (needsScope ? MICROSOFT_SCOPE : undefined);
  return { tokenUrl, id, secret: values['oauth-client-secret'], refreshToken, scope };
}

function whyNoLogin(values: Values<typeof settings>): string | undefined {
  const hasGrant = values['oauth-client-secret'] ?? values['oauth-refresh-token'];
  if (!values['oauth-token-url']) {
    if (values['oauth-client-id'] ?? hasGrant) return 'oauth-token-url is not set';
    return values.username && !values.password ? 'password is not set' : undefined;
  }
  if (!values['oauth-client-id']) return 'oauth-client-id is not set';
  return hasGrant ? undefined : 'set oauth-client-secret, oauth-refresh-token or both';
}

/** Sends with the password, or with an access token. One that was revoked before its time is replaced. */
async function withLogin(
  context: Context,
  server: SmtpServer,
  send: (server: SmtpServer) => Promise<SmtpResult>,
): Promise<SmtpResult> {
  const client = oauthClientOf(context.settings);
  if (!client) return send(server);
  const user = context.settings.username ?? context.settings['sender-email'].address;
  const sendWith = (pass: string) => send({ ...server, login: { user, pass, method: 'XOAUTH2' } });
  const tokens = AccessTokens.of(client);
  const { held } = tokens;
  try {
    if (held) return await sendWith(held);
  } catch (error) {
    if (!failureOf(error).denied) throw error;
  }
  return sendWith(await tokens.renew(context));
}

function encodingOf(parts: readonly string[]) {
  const isCostly = (part: string) => {
    const bytes = Buffer.from(part).toString('latin1');
    return bytes.length - bytes.replace(COSTLY_BYTE, '').length > bytes.length * MOST_COSTLY;
  };
  return parts.some(isCostly) ? ('base64' as const) : ('quoted-printable' as const);
}

/** Later mail about one alert, or one group, is a reply to the first. */
const isOneStory = ({ items, group }: Notification) => items.length === 1 || group !== undefined;

function mailOf(context: Context) {
  const { name, settings, notification } = context;
  const { 'sender-email': sender, receivers } = settings;
  const asText = { limit: OWN_PART_BYTES, unit: 'bytes' } as const;
  const asHtml = { ...asText, escape: 'html' } as const;
  const ownHtml = context.userTemplate('body-template', asHtml) ?? context.userTemplate('template', asHtml);
  const subject = context.subject();
  const id = hash('sha256', JSON.stringify([notification.idempotencyKey, name, receivers])).slice(0, 32);
  const thread = isOneStory(notification) ? notification.items.find(({ memo }) => memo)?.memo : undefined;
  const html = ownHtml ?? context.builtInTemplate('email', { ...asHtml, limit: HTML_BYTES });
  const builtInText = () => context.builtInTemplate('text', { ...asText, limit: TEXT_BYTES });
  // Built-in text beside the user's HTML could show what they chose to leave out.
  const text =
    context.userTemplate('text-template', asText) ??
    (ownHtml === undefined ? `${subject}\n\n${builtInText()}\n` : undefined);
  return {
    from: { name: sender.name || oneLine(settings['sender-alias']), address: sender.address },
    to: receivers,
    subject,
    html,
    text,
    textEncoding: encodingOf([html, text ?? '']),
    // The same on every retry, so that mail systems can drop a repeat.
    messageId: `<${id}@${/@([\w.-]+)$/.exec(sender.address)?.[1] ?? 'tocsin.invalid'}>`,
    inReplyTo: thread,
    references: thread,
    headers: { 'Auto-Submitted': 'auto-generated' },
  };
}

export const email = defineNotifier({
  description: 'Sends mail through an SMTP server, with an HTML and a text part.',
  settings,
  grouping: (values) => (values['one-per-alert'] ? 'alert' : values['one-per-node'] ? 'node' : 'all'),
  notReady: (values) => (values.receivers.length === 0 ? 'receivers is empty' : whyNoLogin(values)),
  quota({ url, port, username, 'sender-email': sender }) {
    const account = [url, port, username ?? sender];
    return url.host === 'smtp.office365.com' ? quotaBy(account, 30, MINUTE) : quotaBy(account);
  },
  async send(context) {
    const server = serverOf(context.settings);
    const mail = mailOf(context);
    const addresses = [...new Set(mail.to.map(({ address }) => address))];
    context.preview(() => {
      const head = [`From: ${mail.from.name} <${mail.from.address}>`, `To: ${addresses.join(', ')}`];
      const parts = [mail.text && `--- text\n${mail.text}`, `--- html\n${mail.html}`].filter(Boolean);
      return [`SMTP ${server.host}:${server.port}`, ...head, `Subject: ${mail.subject}`, '', ...parts].join(
        '\n',
      );
    });

    const { default: MailComposer } = await import('nodemailer/lib/mail-composer');
    const composed = new MailComposer(mail).compile();
    // The envelope has the addresses as the server will name them, with international domains encoded.
    const { from, to: everyone } = composed.getEnvelope();
    // By message, as version 1.0.0 stored it.
    const reached = (JSON.parse(context.progress ?? '{}') as Record<string, string[]>)[mail.messageId] ?? [];
    const to = everyone.filter((address) => !reached.includes(address));
    if (to.length === 0) return 'every receiver has it already';
    const [envelope, message] = [{ from: from || mail.from.address, to }, await composed.build()];
    const result = await withLogin(context, server, (ready) => sendMail(ready, envelope, message, context));

    reached.push(...result.accepted);
    if (reached.length > 0) context.saveProgress(JSON.stringify({ [mail.messageId]: reached }));
    const refusals = result.refused.map(({ recipient, response }) => `${recipient} was refused: ${response}`);
    const permanent = result.refused.every((refusal) => refusal.permanent);
    const throttled = result.refused.some((refusal) => refusal.throttled);
    if (!permanent || reached.length === 0)
      throw new SendError(refusals.join('; '), { permanent, throttled });
    for (const refusal of refusals) context.warn(refusal);
    const { notification } = context;
    const memos = isOneStory(notification)
      ? Object.fromEntries(
          notification.items.map(({ alert }) => [alert.id, mail.references ?? mail.messageId]),
        )
      : undefined;
    return { answer: result.response || `sent to ${reached.join(', ')}`, memos };
  },
});
