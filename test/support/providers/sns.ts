/** Amazon SNS's Publish. It checks the signature, so the request must arrive as the SDK signed it. */
import { createHmac, hash } from 'node:crypto';
import { demand, demandText, startRuled } from './rules.js';
import type { Received, Reply } from './server.js';

export const SNS_SECRET = 'snsSecretAccessKey0123456789';
export const SNS_TOPIC = 'arn:aws:sns:eu-west-1:123456789012:alerts';

const SIGNATURE_LIFE_MS = 15 * 60_000;

const xml = (status: number, body: string): Reply => ({
  status,
  body,
  headers: { 'content-type': 'text/xml' },
});

export function snsError(status: number, code: string, message = code): Reply {
  return xml(
    status,
    `<ErrorResponse><Error><Code>${code}</Code><Message>${message}</Message></Error></ErrorResponse>`,
  );
}

function checkSignature({ method, path, headers, text }: Received, secret: string) {
  const pattern = /Credential=[^/]+\/(\S+), SignedHeaders=(\S+), Signature=(\w+)/;
  const [, scope = '', names = '', signature] = pattern.exec(headers.authorization ?? '') ?? [];
  demand(scope.endsWith('/eu-west-1/sns/aws4_request'), "not signed for the topic's region", 403);
  const signed = names.split(';').map((name) => `${name}:${headers[name]}\n`);
  const canonical = [method, path, '', signed.join(''), names, hash('sha256', text)].join('\n');
  const summary = ['AWS4-HMAC-SHA256', headers['x-amz-date'], scope, hash('sha256', canonical)].join('\n');
  const expected = [...scope.split('/'), summary].reduce(
    (key, part) => createHmac('sha256', key).update(part).digest(),
    Buffer.from(`AWS4${secret}`),
  );
  demand(signature === expected.toString('hex'), 'the signature does not match', 403);
}

export async function startSns({ topic = SNS_TOPIC, secret = SNS_SECRET, aheadMs = 0 } = {}) {
  const seen = new Set<string>();
  const server = await startRuled((request, posts) => {
    checkSignature(request, secret);
    const now = new Date(Date.now() + aheadMs);
    const dated = (reply: Reply) => ({ ...reply, headers: { ...reply.headers, date: now.toUTCString() } });
    const signedAt = String(request.headers['x-amz-date']).replace(/(....)(..)(..T..)(..)/, '$1-$2-$3:$4:');
    if (Math.abs(Date.parse(signedAt) - now.getTime()) > SIGNATURE_LIFE_MS)
      return dated(snsError(403, 'SignatureDoesNotMatch', 'Signature expired'));
    const form = Object.fromEntries(new URLSearchParams(request.text));
    const { Subject: subject, Message: message, MessageDeduplicationId: id } = form;
    demand(form.Action === 'Publish' && form.TopicArn === topic, 'no such topic', 404);
    demandText('Subject', subject, 99, true);
    demand(!/\p{Cc}/u.test(subject), 'Subject holds a control character');
    demand(message && Buffer.byteLength(message) <= 262_144, 'Message is empty or too long');
    for (const part of [id, form.MessageGroupId]) {
      demand(
        topic.endsWith('.fifo') ? /^[!-~]{1,128}$/.test(part ?? '') : !part,
        'an id does not suit the topic',
      );
    }
    if (!seen.has(id)) posts.push({ shown: message, live: [] });
    if (id) seen.add(id);
    const result = `<PublishResult><MessageId>message-${posts.length}</MessageId></PublishResult>`;
    return dated(xml(200, `<PublishResponse>${result}</PublishResponse>`));
  });
  const settings = {
    'api-url': server.url,
    'topic-arn': topic,
    'access-key-id': 'AKIDEXAMPLE',
    'secret-access-key': secret,
  };
  return { ...server, settings };
}
