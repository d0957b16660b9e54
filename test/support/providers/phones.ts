/** ntfy, Pushover, Twilio and the Apprise API, as their documentation describes them. */
import { randomBytes } from 'node:crypto';
import { demand, demandJson, demandText, mentionsIn, startRuled } from './rules.js';

export const PHONE_SECRET = 'phoneSecret0123456789abcdefghi';

export async function startNtfy() {
  const account = { messagesLeft: Infinity };
  const server = await startRuled((request, posts) => {
    const { topic, title, message, priority = 3, actions = [] } = demandJson(request, '/');
    demand(topic === PHONE_SECRET, 'forbidden', 403);
    demand(Buffer.byteLength(message) <= 4096 && Buffer.byteLength(request.text) <= 8192, 'too large', 413);
    demand(Buffer.byteLength(title) <= 1024, 'title is too large');
    demand([1, 2, 3, 4, 5].includes(priority), 'invalid priority');
    demand(actions.length <= 3 && actions.every(({ label, url }) => label && url), 'invalid actions');
    if (account.messagesLeft <= 0)
      return { status: 429, body: { code: 42_908, error: 'limit reached: daily message quota reached' } };
    account.messagesLeft--;
    posts.push({ shown: `${title}\n${message}`, live: [] });
    return { status: 200, body: { id: `${posts.length}` } };
  });
  return { ...server, account, settings: { url: server.url, topic: PHONE_SECRET } };
}

export async function startPushover() {
  const emergencies: { receipt: string; tags: string[]; state: string; device?: string }[] = [];
  const account = { messagesLeft: Infinity, devices: 1 };
  const ok = (fields = {}) => ({ status: 200, body: { status: 1, request: 'request-1', ...fields } });
  const server = await startRuled((request, posts) => {
    if ((request.json?.token ?? request.query.get('token')) !== PHONE_SECRET)
      return { status: 400, body: { status: 0, token: 'invalid', errors: ['application token is invalid'] } };
    const [, tag] = /^\/1\/receipts\/cancel_by_tag\/(.+)\.json$/.exec(request.path) ?? [];
    if (tag) {
      const ringing = emergencies.filter(({ tags, state }) => state === 'ringing' && tags.includes(tag));
      for (const emergency of ringing) emergency.state = 'cancelled';
      return ok({ canceled: ringing.length });
    }
    if (request.method === 'GET') {
      const found = emergencies.find(({ receipt }) => request.path === `/1/receipts/${receipt}.json`);
      demand(found, 'receipt not found', 404);
      const [acknowledged, expired] = ['acknowledged', 'expired'].map((state) =>
        Number(found.state === state),
      );
      return ok({ acknowledged, expired, acknowledged_by: 'userKey1', acknowledged_by_device: found.device });
    }
    const {
      user,
      title,
      message,
      url,
      priority,
      retry,
      expire,
      tags = '',
    } = demandJson(request, '/1/messages.json');
    demand(user === 'userKey1', 'user identifier is invalid');
    demandText('message', message, 1024);
    demandText('title', title, 250);
    demandText('url', url, 512, true);
    demand(priority !== 2 || (retry >= 30 && expire > 0 && expire <= 10_800), 'retry and expire are needed');
    if (account.messagesLeft <= 0)
      return { status: 429, headers: { 'x-limit-app-remaining': '0' }, body: { status: 0 } };
    if (account.devices === 0) return ok({ info: 'no active devices to send to' });
    account.messagesLeft--;
    posts.push({ shown: `${title}\n${message}`, live: [] });
    if (priority !== 2) return ok();
    const receipt = randomBytes(15).toString('hex');
    emergencies.push({ receipt, tags: tags.split(','), state: 'ringing' });
    return ok({ receipt });
  });
  return {
    ...server,
    account,
    emergencies,
    settings: { 'api-url': server.url, token: PHONE_SECRET, user: 'userKey1' },
  };
}

export async function startTwilio() {
  /** The status that a number's messages are refused with. */
  const refusals = new Map<string, number>();
  const texts: Record<string, string>[] = [];
  const server = await startRuled(({ path, headers, text }, posts) => {
    demand(path === '/2010-04-01/Accounts/AC1/Messages.json', 'not found', 404);
    demand(headers.authorization === `Basic ${btoa(`AC1:${PHONE_SECRET}`)}`, 'authenticate', 401);
    demand(headers['content-type'] === 'application/x-www-form-urlencoded', 'expected a form');
    const form = Object.fromEntries(new URLSearchParams(text));
    demand(/^\+\d+$/.test(form.To) && (form.From ?? form.MessagingServiceSid), 'To and From are needed');
    demand(!refusals.has(form.To), 'cannot text this number', refusals.get(form.To));
    demandText('Body', form.Body, 1600);
    texts.push(form);
    // A carrier may drop a long message in UCS-2, after Twilio has queued it.
    if (form.Body.length <= 670 || !/[^\n -~]|`/.test(form.Body)) posts.push({ shown: form.Body, live: [] });
    return { status: 201, body: { sid: `SM${posts.length}`, status: 'queued' } };
  });
  const numbers = { from: '+15550100000', to: '+15550100001' };
  const settings = { 'api-url': server.url, 'account-sid': 'AC1', 'auth-token': PHONE_SECRET, ...numbers };
  return { ...server, texts, refusals, settings };
}

export async function startAppriseApi() {
  const server = await startRuled((request, posts) => {
    const isStored = request.path === '/notify/stored';
    const { urls, title, body, type } = demandJson(request, isStored ? request.path : '/notify/');
    demand(/^(info|success|warning|failure)$/.test(type) && body, 'bad payload');
    if (!isStored && !urls.startsWith('gotify://')) return { status: 204 };
    const shown = `${title}\n${body}`;
    demand(shown.length <= 1000, 'the service behind the URL refused so long a text', 424);
    posts.push({ shown, live: [...mentionsIn(shown), ...(shown.match(/<!\w+>/g) ?? [])] });
    return { status: 200, body: 'Notification(s) sent.' };
  });
  return { ...server, settings: { 'api-url': server.url, urls: `gotify://127.0.0.1/${PHONE_SECRET}` } };
}
