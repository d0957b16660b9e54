import { hash } from 'node:crypto';
import type * as Sns from '@aws-sdk/client-sns';
import { MINUTE } from '../src/lib/duration.js';
import { httpUrl, text } from '../src/lib/values.js';
import { defineNotifier, type ContextOf, type HttpReply } from './contract.js';
import { isSuccess, replyError, SendError } from './kit/errors.js';
import { lazyPackage } from './kit/lazy.js';
import { quotaBy } from './kit/quota.js';
import { receipt } from './kit/receipt.js';
import { MESSAGE_TEMPLATES } from './kit/settings.js';

const MESSAGE_BYTES = 262_144;
const HARMLESS_SKEW_MS = 4 * MINUTE;
/** These come with status 400 or 403, and pass. */
const THROTTLED = /Throttl/;
const TRANSIENT = /ExpiredToken|RequestExpired|RequestTimeTooSkewed|Signature (expired|not yet current)/;

const settings = {
  'topic-arn': {
    schema: text.refine(
      (arn) => /^arn:[\w-]+:sns:[\w-]+:\d+:[\w.-]+$/.test(arn),
      'expected arn:aws:sns:<region>:<account>:<topic>',
    ),
    required: true,
    description: 'The topic to publish to. One that ends in .fifo is a FIFO topic.',
  },
  region: { description: "The topic's AWS region. Unset, it is read from topic-arn." },
  'access-key-id': { description: "An access key. Unset, the AWS SDK's usual sources of credentials apply." },
  'secret-access-key': { secret: true, description: "That access key's secret." },
  'message-group-id': {
    schema: text.refine(
      (id) => /^[!-~]{1,128}$/.test(id),
      'expected up to 128 ASCII characters, without spaces',
    ),
    default: 'tocsin',
    description: 'For a FIFO topic: the group within which messages keep their order.',
  },
  'api-url': { schema: httpUrl, description: "Another address for SNS, such as a VPC endpoint's." },
  ...MESSAGE_TEMPLATES,
} as const;

type Context = ContextOf<typeof settings>;

const sdk = lazyPackage<typeof Sns>('@aws-sdk/client-sns');

/** A role's credentials take a request to fetch, so they outlive the client of one send. */
let roleCredentials: Awaited<ReturnType<Sns.SNSClient['config']['credentials']>> | undefined;

/** How far each endpoint's clock is from this host's. AWS refuses a signature that is minutes off. */
const clockOffsets = new Map<string | undefined, number>();

export const awssns = defineNotifier({
  description: 'Publishes to an Amazon SNS topic, standard or FIFO.',
  settings,
  notReady: (values) =>
    Boolean(values['access-key-id']) === Boolean(values['secret-access-key'])
      ? undefined
      : 'set both access-key-id and secret-access-key, or neither',
  quota: (values) => quotaBy([values['api-url'], values['topic-arn'].split(':').slice(0, 5)]),
  async send(context) {
    const input = publishInput(context);
    context.preview(() => JSON.stringify(input, null, 2));
    const transport = new Transport(context);
    const client = await connect(context, transport);
    const signedWith = client.config.systemClockOffset;
    let { reply, id } = await publish(client, transport, input);
    // The SDK has learnt from the refusal how far off this host's clock is.
    if (!isSuccess(reply) && Math.abs(client.config.systemClockOffset - signedWith) > HARMLESS_SKEW_MS)
      ({ reply, id } = await publish(client, transport, input));
    clockOffsets.set(context.settings['api-url'], client.config.systemClockOffset);
    if (isSuccess(reply)) return receipt(reply, id, `message ${id}`);
    if (THROTTLED.test(reply.text)) throw replyError(reply, { permanent: false, throttled: true });
    throw replyError(reply, TRANSIENT.test(reply.text) ? { permanent: false, denied: false } : {});
  },
});

async function publish(client: Sns.SNSClient, transport: Transport, input: Sns.PublishCommandInput) {
  transport.forgetReply();
  const result = await client.send(new (sdk().PublishCommand)(input)).catch((error: unknown) => {
    if (!transport.reply) throw error;
    return undefined;
  });
  if (!transport.reply) throw new SendError('the AWS SDK sent no request');
  return { reply: transport.reply, id: result?.MessageId };
}

function publishInput(context: Context): Sns.PublishCommandInput {
  const { settings, notification } = context;
  const subject = context.subject({ limit: 99 });
  // SMS and queue subscribers may never see the subject, so the built-in body repeats it.
  const heading = (settings['body-template'] ?? settings.template) ? '' : `${context.subject()}\n\n`;
  const body = context.body({ limit: MESSAGE_BYTES - Buffer.byteLength(heading), unit: 'bytes' });
  return {
    TopicArn: settings['topic-arn'],
    Subject: subject,
    Message: heading + body,
    ...(settings['topic-arn'].endsWith('.fifo') && {
      MessageGroupId: settings['message-group-id'],
      MessageDeduplicationId: hash('sha256', notification.idempotencyKey, 'hex'),
    }),
  };
}

async function connect({ settings }: Context, requestHandler: Transport): Promise<Sns.SNSClient> {
  const { 'access-key-id': accessKeyId, 'secret-access-key': secretAccessKey } = settings;
  const own = accessKeyId && secretAccessKey ? { accessKeyId, secretAccessKey } : undefined;
  const systemClockOffset = clockOffsets.get(settings['api-url']) ?? 0;
  const fresh = Number(roleCredentials?.expiration) - (Date.now() + systemClockOffset) > 5 * MINUTE;
  const client = new (sdk().SNSClient)({
    region: settings.region ?? settings['topic-arn'].split(':')[3],
    endpoint: settings['api-url'],
    credentials: own ?? (fresh ? roleCredentials : undefined),
    maxAttempts: 1,
    systemClockOffset,
    requestHandler,
  });
  if (!own) roleCredentials = await client.config.credentials();
  return client;
}

interface SignedRequest {
  method: string;
  protocol: string;
  hostname: string;
  port?: number;
  path: string;
  headers: Record<string, string>;
  body?: string | Uint8Array;
}

/** Carries the SDK's requests as any other notifier's, with the same proxy, timeout and connections. */
class Transport {
  reply?: HttpReply;
  readonly #context: Context;

  constructor(context: Context) {
    this.#context = context;
  }

  forgetReply(): void {
    this.reply = undefined;
  }

  async handle({ method, protocol, hostname, port, path, headers, body }: SignedRequest) {
    const url = `${protocol}//${hostname}${port ? `:${port}` : ''}${path}`;
    const own = Object.entries(headers).filter(([name]) => !/^(host|content-length)$/i.test(name));
    const request = { url, method, headers: Object.fromEntries(own), body, anyStatus: true };
    const reply = (this.reply = await this.#context.http(request));
    return { response: { statusCode: reply.status, headers: reply.headers, body: Buffer.from(reply.text) } };
  }
}
