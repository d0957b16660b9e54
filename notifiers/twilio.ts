import { textList } from '../src/lib/values.js';
import { defineNotifier, type ContextOf } from './contract.js';
import { isSuccess, replyError } from './kit/errors.js';
import { basicAuth, joinUrl } from './kit/http.js';
import { quotaBy } from './kit/quota.js';
import { receipt } from './kit/receipt.js';
import { apiUrl, MESSAGE_TEMPLATES } from './kit/settings.js';
import { sendToEach } from './kit/targets.js';

const TEXT_LIMIT = 1600;
/** An ellipsis grows to three characters. */
const ROOM_FOR_DOTS = 70;
/** Ten segments of UCS-2. Twilio takes more, but a carrier may then drop the message, and Tocsin would not hear of it. */
const WIDE_TEXT_LIMIT = 670;
/** The part of ASCII that the GSM alphabet has. */
const GSM = /^[\n -_a-~]*$/;
/** Twilio would go on trying for ten hours, and then deliver a page that is long stale. */
const VALID_SECONDS = 3600;
const MESSAGING_SERVICE = /^MG[\da-f]{32}$/i;
const NUMBER_FAULT = 'expected numbers with a plus and a country code, such as "+15551234567"';

const withoutSpacing = (number: string) => number.replace(/[\s().-]/g, '');

const settings = {
  'account-sid': { required: true, description: "The account's SID, which begins with AC." },
  'auth-token': {
    required: true,
    secret: true,
    description: "The account's token, or the secret of api-key.",
  },
  'api-key': { description: "An API key's SID, to log in with in place of the account's." },
  from: { required: true, description: "A Twilio number, a sender's name, or a messaging service's SID." },
  to: {
    schema: textList
      .transform((numbers) => numbers.map(withoutSpacing))
      .refine(
        (numbers) => numbers.length > 0 && numbers.every((it) => /^\+[1-9]\d{6,14}$/.test(it)),
        NUMBER_FAULT,
      ),
    required: true,
    description: 'The numbers to text, such as +15551234567: a JSON list, or with commas between.',
  },
  'api-url': apiUrl('https://api.twilio.com'),
  ...MESSAGE_TEMPLATES,
} as const;

type Context = ContextOf<typeof settings>;

/** One character outside the GSM alphabet more than doubles the number of segments, and so the price. */
function textOf({ subject, body }: Context): string {
  const heading = `${subject()}\n`;
  const within = (limit: number) => heading + body({ limit: limit - heading.length });
  const plain = within(TEXT_LIMIT - ROOM_FOR_DOTS)
    .replaceAll('•', '-')
    .replaceAll('…', '...');
  return GSM.test(plain) && plain.length <= TEXT_LIMIT ? plain : within(WIDE_TEXT_LIMIT);
}

async function post({ settings, http }: Context, to: string, text: string): Promise<string> {
  const { 'account-sid': account, from } = settings;
  const sender = MESSAGING_SERVICE.test(from) ? 'MessagingServiceSid' : 'From';
  const reply = await http({
    url: joinUrl(settings['api-url'], `2010-04-01/Accounts/${encodeURIComponent(account)}/Messages.json`),
    headers: { authorization: basicAuth(settings['api-key'] ?? account, settings['auth-token']) },
    contentType: 'application/x-www-form-urlencoded',
    body: new URLSearchParams({
      To: to,
      [sender]: from.startsWith('+') ? withoutSpacing(from) : from,
      Body: text,
      ValidityPeriod: String(VALID_SECONDS),
    }).toString(),
    anyStatus: true,
  });
  const { sid, status } = reply.json();
  if (!isSuccess(reply) || status === 'failed')
    throw replyError({ ...reply, summary: `${to}: ${reply.summary}` });
  return receipt(reply, sid, `message ${String(sid)} to ${to} is ${String(status)}`);
}

export const twilio = defineNotifier({
  description: 'Sends text messages through Twilio.',
  settings,
  addressedBy: ['account-sid', 'to', 'api-url'],
  quota: (values) => quotaBy([values['api-url'], values['account-sid']]),
  send(context) {
    const text = textOf(context);
    return sendToEach(context, context.settings.to, (to) => post(context, to, text));
  },
});
