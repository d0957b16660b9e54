/** Takes in what people do to incidents at PagerDuty and its like. */
import { hash } from 'node:crypto';
import type { Edit } from '../engine/edit.js';
import type { Engine } from '../engine/engine.js';
import { unacknowledge } from '../ledger/actions.js';
import { isClosing } from '../ledger/lanes.js';
import { noteReopened, noteResolved } from '../ledger/provider-news.js';
import { fromWall } from '../lib/clock.js';
import { DAY, SECOND } from '../lib/duration.js';
import { UserError } from '../lib/errors.js';
import type { Channel } from '../model/channel.js';
import type { Lane } from '../model/ledger.js';
import type { CheckRecord } from '../model/record.js';
import type { IncidentNews, ProviderCall } from '../model/response.js';
import type { Store } from '../redis/store.js';
import { acknowledgeAlerts, authorFrom } from './acknowledgements.js';

/** PagerDuty repeats a call for up to two days. */
const REMEMBERED_MS = 3 * DAY;
const CLOCK_MARGIN_MS = 5 * SECOND;

/** An incident's key outlives its episode, and news comes late, so what is older than the matter at hand is void. */
function isStale({ episode }: CheckRecord, { what, at }: IncidentNews): boolean {
  const { failingSince = 0, startedAt = 0, acknowledgement, announcedAt = 0 } = episode ?? {};
  const begun =
    what === 'unacknowledged' ? (acknowledgement?.at ?? 0) : Math.max(failingSince, startedAt, announcedAt);
  return at !== undefined && fromWall(at) + CLOCK_MARGIN_MS < begun;
}

async function apply(engine: Engine, { name, address }: Channel, news: IncidentNews): Promise<number> {
  const isIncident = ({ notifier, address: there, opened, owed }: Lane) =>
    (notifier === name || there === address) &&
    opened !== undefined &&
    !owed.some(isClosing) &&
    news.concerns(opened.key);
  const records = [...engine.table.active.values()].filter(
    (record) => record.episode && record.lanes?.some(isIncident) && !isStale(record, news),
  );
  const author = authorFrom(news.author);
  // One notifier can lead to several services, and the call does not say which of them knows already.
  const isSole = records.every(({ lanes = [] }) => lanes.filter(isIncident).length === 1);
  const madeAt = (lane: Lane) => isSole && isIncident(lane);

  const changes: Record<Exclude<IncidentNews['what'], 'acknowledged'>, Edit['change']> = {
    opened: (record) => record && noteReopened(record, name),
    resolved: (record, step) => record && noteResolved(record, { notifier: name, author }, step),
    unacknowledged(record, step) {
      if (!record) return;
      for (const lane of record.lanes ?? []) if (madeAt(lane)) lane.acknowledged = undefined;
      unacknowledge(record, `${author ? `by ${author} ` : ''}in ${name}`, step);
    },
  };
  if (news.what === 'acknowledged') {
    const targets = records.map(({ id, episode }) => ({ id, since: episode?.failingSince ?? 0 }));
    await acknowledgeAlerts(engine, targets, { author, via: name, madeAt });
  } else {
    const change = changes[news.what];
    await engine.apply(records.map(({ id }) => ({ id, change })));
  }
  return records.length;
}

/** Gives the number of open alerts that the call concerned. */
export async function receiveNews(
  engine: Engine,
  store: Store,
  name: string,
  call: ProviderCall,
): Promise<number> {
  await engine.sync();
  const channel = engine.policy.config.notifiers.get(name)?.channel;
  if (!channel?.receive) throw new UserError('no notifier of that name has a webhook-secret', 404);
  const all = (await channel.receive(call)) ?? [];
  // Only news with a time of its own can be told from later news that reads the same.
  const isDated = all.length > 0 && all.every(({ at }) => at !== undefined);
  const seen = store.key(`news:${name}:${hash('sha256', call.bytes, 'hex').slice(0, 32)}`);
  if (isDated && (await store.run((redis) => redis.exists(seen)))) return 0;
  let alerts = 0;
  for (const news of all) alerts += await apply(engine, channel, news);
  if (isDated && alerts > 0) await store.run((redis) => redis.set(seen, '', 'PX', REMEMBERED_MS));
  return alerts;
}
