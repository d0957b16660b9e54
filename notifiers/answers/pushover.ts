/** Learns who acknowledged an emergency by asking for its receipt, which needs no public address. */
import { MINUTE, SECOND } from '../../src/lib/duration.js';
import { pause } from '../../src/lib/repeat.js';
import type { ListenContext } from '../contract.js';
import { isSuccess, replyError } from '../kit/errors.js';
import { joinUrl } from '../kit/http.js';

/** As often as Pushover allows. */
const POLL_MS = 5 * SECOND;
const REMEMBERED_RECEIPTS = 10_000;

type Context = ListenContext<{ readonly token: string; readonly 'api-url': string }>;

/** When to ask for a receipt again. One that was acted on is never read twice, or it would undo `tocsin unack`. */
const nextAsking = new Map<string, number>();

/** A group's members share a receipt, which answers for the whole group, so the memo keeps the send's own ticket. */
export function receiptMemo(receipt: string, ticket: string | undefined): string {
  return ticket ? `${receipt} ${ticket}` : receipt;
}

/** Gives how long to leave the receipt alone. */
async function ask({ settings, http, answer }: Context, receipt: string, ticket: string): Promise<number> {
  const path = `1/receipts/${encodeURIComponent(receipt)}.json?token=${encodeURIComponent(settings.token)}`;
  const reply = await http({ url: joinUrl(settings['api-url'], path), method: 'GET', anyStatus: true });
  const { acknowledged, acknowledged_by_device: device, expired, receipt: fault } = reply.json();
  // Pushover forgets a receipt after a week.
  if (reply.status === 404 || (fault && !isSuccess(reply))) return Infinity;
  if (!isSuccess(reply)) throw replyError(reply);
  if (acknowledged !== 1) return expired === 1 ? MINUTE : 0;
  const author = typeof device === 'string' && device ? device : 'a Pushover user';
  const { outcome } = await answer({ response: 'acknowledge', ticket, author });
  return outcome === 'refused' ? 0 : Infinity;
}

export async function followReceipts(context: Context): Promise<void> {
  const { signal } = context;
  while (!signal.aborted) {
    const faults: unknown[] = [];
    for (const [memo, ticketOfAlert] of new Map(
      context.awaited().map(({ memo, ticket }) => [memo, ticket]),
    )) {
      const [receipt = '', ticket = ticketOfAlert] = memo.split(/ (.*)/s, 2);
      if (!receipt || signal.aborted || (nextAsking.get(receipt) ?? 0) > performance.now()) continue;
      const restMs = await ask(context, receipt, ticket).catch((error: unknown) => void faults.push(error));
      if (restMs) nextAsking.set(receipt, performance.now() + restMs);
    }
    for (const oldest of nextAsking.keys())
      if (nextAsking.size > REMEMBERED_RECEIPTS) nextAsking.delete(oldest);
    await pause(POLL_MS, signal);
    if (faults.length > 0) throw faults[0];
    context.connected();
  }
}
