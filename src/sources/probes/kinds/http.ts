import { STATUS_CODES, type IncomingMessage } from 'node:http';
import { SECOND } from '../../../lib/duration.js';
import { describeSize } from '../../../lib/limits.js';
import { describePage } from '../../../lib/web-page.js';
import { decodeBody, decompress, isLoopback, openRequest, proxyFor, readBytes } from '../../../net/index.js';
import type { Probe } from '../definition.js';
import type { Fields } from '../fields.js';
import { critical, resultOf, withFault, type Result } from '../result.js';
import { shownUrl } from '../wording.js';
import { Cookies, firstCall, redirected, type Call } from './http-call.js';
import { CAPTURE_BYTES, type RunContext, type Checker } from './kind.js';
import { brokenRules } from './rules.js';
import { expiryFault, tlsSettings } from './tls.js';

const JUDGED_BYTES = 4 * 1024 * 1024;
/** How long to wait for a body that is only shown. */
const EXCERPT_MS = SECOND;
const MOST_REDIRECTS = 10;
const REDIRECTS = new Set([301, 302, 303, 307, 308]);

export function httpChecker(probe: Probe<'http'>): Checker {
  const { fields } = probe;
  const method = fields.method?.toUpperCase() ?? 'GET';
  const subject = `HTTP ${method} ${shownUrl(probe.url)}`;
  // Where only a redirect can pass, following it would defeat the probe.
  const follows =
    !fields.disable_redirects &&
    !fields.accepted_status_codes?.every(([from, to]) => from >= 300 && to < 400);
  return {
    subject,
    async check(run) {
      const { signal, secrets } = run;
      let call = firstCall(probe, method, secrets);
      const tls = await tlsSettings(fields);
      const cookies = new Cookies();
      const expiries = new Map<string, Result | undefined>();
      for (let redirects = 0; redirects <= MOST_REDIRECTS; redirects++) {
        const { url } = call;
        run.subject = redirects === 0 ? subject : `${subject}, redirected to ${shownUrl(url.href)}`;
        let reply: IncomingMessage | undefined;
        try {
          // A connection for each request, as a kept one would hide a server that takes no new ones.
          reply = await openRequest(
            {
              ...call,
              headers: cookies.addTo(call),
              tls,
              proxy: isLoopback(url.hostname) ? undefined : proxyFor(url),
              onConnect(socket) {
                if (url.protocol === 'https:')
                  expiries.set(url.host, expiryFault(socket, url.hostname, fields));
              },
            },
            signal,
          );
          if (!follows || !REDIRECTS.has(reply.statusCode ?? 0) || !reply.headers.location) {
            const result = await judge(fields, call, reply, run);
            return (expiries.size > 0 ? [...expiries.values()] : [missingTls(fields)]).reduce(
              withFault,
              result,
            );
          }
          cookies.keep(url, reply);
          call = redirected(call, reply, secrets);
        } finally {
          reply?.destroy();
        }
      }
      return resultOf('critical', `stopped after ${MOST_REDIRECTS} redirects`, subject);
    },
  };
}

function missingTls({
  cert_days_warning: warning,
  cert_days_critical: critical,
}: Fields): Result | undefined {
  if ((warning ?? critical) === undefined) return undefined;
  return { status: 'warning', output: 'no certificate to check, as the page came over plain HTTP' };
}

function isAccepted(code: number, { accepted_status_codes: ranges }: Fields, call: Call): boolean {
  if (ranges) return ranges.some(([from, to]) => code >= from && code <= to);
  return (code >= 200 && code <= 299) || (code === 101 && 'upgrade' in call.headers);
}

async function judge(fields: Fields, call: Call, reply: IncomingMessage, run: RunContext): Promise<Result> {
  const { statusCode: code = 0, statusMessage = '', headers } = reply;
  const verdict = `${code} ${STATUS_CODES[code] ?? statusMessage}`.trimEnd();
  const accepted = isAccepted(code, fields, call);
  const rules = accepted ? fields.expect : undefined;
  const headersMs = run.elapsedMs();

  // With no rules the status has decided, so a body that stalls must not run into the timeout.
  const patienceMs = Math.min(EXCERPT_MS, (run.timeoutMs - headersMs) / 2);
  const impatience = rules ? undefined : setTimeout(() => reply.destroy(), patienceMs);
  const limit = rules ? JUDGED_BYTES : CAPTURE_BYTES;
  const raw = await readBytes(reply, limit);
  clearTimeout(impatience);
  const responseMs = rules ? run.elapsedMs() : headersMs;
  const { bytes, fault } = await decompress(raw, headers, limit);
  const text = decodeBody(bytes, headers);

  const status = accepted ? 'passing' : code === 429 ? 'warning' : 'critical';
  const excerpt = excerptOf(run.secrets.hideIn(text.slice(0, CAPTURE_BYTES)), headers['content-type']);
  const result = { ...resultOf(status, verdict, run.subject, excerpt), responseMs };
  if (!rules) return result;
  if (Math.max(raw.bytes.length, bytes.length) > limit)
    return withFault(result, critical(`the body is over ${describeSize(limit)}`));
  if (fault)
    return withFault(result, critical(`the body ${raw.fault ? 'broke off' : `cannot be read: ${fault}`}`));
  return withFault(result, brokenRules(rules, text, run.secrets));
}

/** Many servers call plain words `text/html`, so it takes a tag to make a page. */
function excerptOf(text: string, type = ''): string {
  if (text.includes('\0')) return '(binary data)';
  const isMarkup = /html/i.test(type)
    ? /<[a-z!]/i.test(text)
    : !/xml/i.test(type) && /^\s*<[a-z!]/i.test(text);
  return isMarkup && !/^\s*[[{]/.test(text) ? describePage(text) : text.trim();
}
