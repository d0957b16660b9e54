import type { Config } from '../config/config.js';
import { KEYS } from '../config/keys/keys.js';
import { formatDuration } from '../lib/duration.js';
import type { Logger } from '../lib/logger.js';
import type { Options } from '../model/options.js';
import { setupHints } from '../views/setup-hints.js';
import { daemonUrl } from './client.js';

/** Tells whoever started the daemon where it listens, and what to expect of it. */
export function greet(log: Logger, url: string, options: Options, config: Config): void {
  const { role, namespace, redisUrl, dataDir, privateStatus } = options;
  log.info({ url, role, namespace, ...(!redisUrl && { dataDir }) }, `Tocsin is listening on ${url}`);
  const hasTokens = Object.entries(options).some(
    ([name, value]) => /^(?!consul).*Token$/.test(name) && value,
  );
  if (hasTokens && !privateStatus) {
    log.info({}, 'The status routes and /metrics answer without a token; --private-status closes them');
  }
  if (role !== 'worker') {
    const login = hasTokens ? ` -H "Authorization: Bearer $TOKEN"` : '';
    const body = JSON.stringify({ node: 'web-1', check: 'disk', status: 'critical' });
    log.info({}, `Report a failure: curl${login} ${daemonUrl(url).origin}/v1/webhooks/check -d '${body}'`);
    const { thresholdMs } = config;
    const when = thresholdMs ? `once it has held for ${formatDuration(thresholdMs)}` : 'at once';
    log.info({}, `A failure is announced ${when} (${KEYS.threshold.pattern})`);
  }
  for (const hint of setupHints(config)) log.info({}, `For now ${hint}`);
}
