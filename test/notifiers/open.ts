import { onTestFinished } from 'vitest';
import { openChannel } from '../../notifiers/index.js';
import { itemOf, notificationOf } from '../support/notifications.js';

/** A notifier that sends to a stand-in, for the length of one test. */
export async function open(type, starting, more = {}) {
  const provider = await starting;
  onTestFinished(provider.stop);
  const channel = await openChannel(type, { ...provider.settings, ...more });
  const send = (fields = {}, rest = {}, options = {}) =>
    channel.send(notificationOf([itemOf(fields, rest)]), options);
  return { provider, channel, send };
}

export const memoOf = (outcome) => ({ memo: Object.values(outcome.memos)[0] });
