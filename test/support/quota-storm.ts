/** An app whose receiver counts requests, and answers 429 with no `Retry-After`. */
import type { Counter } from './providers/quota.js';
import { startTocsin } from './tocsin.js';

export async function startCounted(count: Counter, config: (url: string) => object, hooks: string[] = []) {
  const tocsin = await startTocsin({
    hooks,
    // The storm guard would make one send of them all, and leave nothing to pace.
    config: { 'checks/change-threshold': 0, 'delivery/storm': 'off' },
    provider: { handle: () => ({ status: count(tocsin.clock.now()) > 0 ? 429 : 202 }) },
  });
  await tocsin.configure(config(tocsin.receiver.url));
  return tocsin;
}

export const pagerDuty =
  (name, more = {}) =>
  (url) => {
    const settings = {
      type: 'pagerduty',
      enabled: true,
      'api-url': url,
      'service-key': 'k'.repeat(32),
      'max-retry': 0,
      ...more,
    };
    return Object.fromEntries(
      Object.entries(settings).map(([key, value]) => [`notifiers/${name}/${key}`, value]),
    );
  };
export const singly = () => ({ 'notifiers/hook/one-per-alert': true, 'notifiers/hook/max-retry': 0 });
export const reportMany = (tocsin, ...statuses: [string, number][]) =>
  tocsin.call(
    'POST',
    '/v1/webhooks/check',
    statuses.flatMap(([status, length]) =>
      Array.from({ length }, (_, n) => ({ node: `${status}-${n}`, check: 'c', status })),
    ),
  );
