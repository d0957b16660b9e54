/** The side of a channel that hears from its provider: the listener for answers, and the reader of webhooks. */
import { hash } from 'node:crypto';
import { formatDuration, SECOND } from '../../src/lib/duration.js';
import { messageOf, UserError } from '../../src/lib/errors.js';
import { within } from '../../src/lib/within.js';
import type { Channel } from '../../src/model/channel.js';
import type { ListenerHost, ProviderCall } from '../../src/model/response.js';
import type { InboundContext, Notifier } from '../contract.js';
import { sendRequest } from '../kit/http.js';
import { oneLine, truncate } from '../kit/text.js';
import type { RawSettings, Resolved, SettingValues } from './values.js';

const REQUEST_TIMEOUT_MS = 10 * SECOND;

function httpUntil(signal?: AbortSignal): InboundContext['http'] {
  return async (request, timeoutMs = REQUEST_TIMEOUT_MS) => {
    const ended = new AbortController();
    const end = () => ended.abort();
    signal?.addEventListener('abort', end);
    const exchange = {
      beginWrite: () => (signal?.throwIfAborted(), ended.signal.throwIfAborted()),
      endWrite: () => undefined,
      hide: () => undefined,
      onTimeout: (cancel: () => void) => ended.signal.addEventListener('abort', cancel),
    };
    try {
      return await within(timeoutMs, sendRequest(request, exchange), () => {
        end();
        throw new Error(`no answer within ${formatDuration(timeoutMs)}`);
      });
    } finally {
      signal?.removeEventListener('abort', end);
    }
  };
}

const safeText = (text: string, resolved: Resolved) => truncate(oneLine(resolved.redact(text)), 500);

export function inboundOf(
  type: string,
  notifier: Notifier,
  settings: SettingValues,
  known: RawSettings,
): Pick<Channel, 'listener' | 'receive'> {
  /** Secrets are read anew for each use, and kept out of its error. */
  async function guarded<T>(work: (resolved: Resolved) => Promise<T>): Promise<T> {
    const resolved = settings.resolve();
    try {
      return await work(resolved);
    } catch (error) {
      const status = error instanceof UserError ? error.httpStatus : 502;
      throw new UserError(safeText(messageOf(error), resolved), status);
    }
  }
  const listen = (host: ListenerHost) =>
    guarded(async (resolved) => {
      const warn = (text: string) => host.warn(safeText(text, resolved));
      await notifier.listen?.({ ...host, warn, settings: resolved.values, http: httpUntil(host.signal) });
    });
  const receive = (call: ProviderCall) =>
    guarded(async ({ values }) => notifier.receive?.({ ...call, settings: values, http: httpUntil() }));

  const listening = notifier.listening?.(known);
  const account = listening && hash('sha256', JSON.stringify([type, listening.account])).slice(0, 16);
  return {
    ...(account && {
      listener: {
        account,
        exclusive: listening.exclusive === true,
        responders: listening.responders,
        listen,
      },
    }),
    ...(notifier.receive && known['webhook-secret'] !== undefined && { receive }),
  };
}
