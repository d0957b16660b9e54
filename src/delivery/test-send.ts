import type { AlertKind, Notification } from '../model/alert.js';
import type { Channel, Outcome } from '../model/channel.js';
import { alertId, type Check } from '../model/check.js';
import { OWN_NODE } from '../model/own-check.js';
import { toWall } from '../lib/clock.js';
import { uniqueId } from '../lib/ids.js';
import { alertOf } from './notification.js';

type Site = Pick<Notification, 'defaultDatacenter' | 'externalUrl'>;

/** Sends a made-up alert past the queue, so that the caller sees the provider's answer. */
export async function sendTest(channel: Channel, site: Site, now: number, dryRun: boolean): Promise<Outcome> {
  const check: Check = {
    datacenter: site.defaultDatacenter,
    node: OWN_NODE,
    serviceId: '',
    service: '',
    checkId: 'tocsin:test',
    check: 'Test notification',
    status: 'critical',
    output: `This is a test of the notifier ${channel.name}. Nothing is wrong.`,
    notes: '',
    tags: [],
    labels: {},
  };
  const send = (kind: AlertKind) => {
    const alert = alertOf(alertId(check), check, kind, kind === 'problem' ? 'critical' : 'passing', now);
    return channel.send(
      { ...site, items: [{ alert, at: toWall(now) }], idempotencyKey: uniqueId() },
      { dryRun },
    );
  };
  const opened = await send('problem');
  if (!opened.ok || !channel.incident || dryRun) return opened;
  const closed = await send('recovery');
  return closed.ok ? opened : { ...closed, error: `the test incident is still open: ${closed.error}` };
}
