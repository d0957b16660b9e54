/** Takes in what people do to incidents at PagerDuty and its like. */
import { hash } from 'node:crypto';
import type { Edit } from '../engine/edit.js';
import type { Engine } from '../engine/engine.js';
import { unacknowledge } from '../ledger/actions.js';
import { noteTakenBack } from '../ledger/groups/carrier.js';
import { isClosing } from '../ledger/lanes.js';
import { noteReopened, noteResolved } from '../ledger/provider-news.js';
import { fromWall } from '../lib/clock.js';
import { DAY, SECOND } from '../lib/duration.js';
import { UserError } from '../lib/errors.js';
import type { Channel } from '../model/channel.js';
import { placeOf, type Member } from '../model/group.js';
import { FIRST_CHANGE, type Lane } from '../model/ledger.js';
import type { IncidentNews, ProviderCall } from '../model/response.js';
import type { Store } from '../redis/store.js';
import { recordsOf } from '../state/group-members.js';
import { readHistory } from '../state/history.js';
import { acknowledgeAlerts, authorFrom } from './acknowledgements.js';

/** PagerDuty repeats a call for up to two days. */
const REMEMBERED_MS = 3 * DAY;
const CLOCK_MARGIN_MS = 5 * SECOND;

interface Parts {
  engine: Engine;
  store: Store;
}

/** An open alert's lane, and the incident that speaks for it. */
interface Concerned extends Member {
  incident: NonNullable<Lane['opened']>;
}

/** A group's incident also speaks for the members that it has yet to be told of. */
function concernedBy({ table }: Engine, { name, address }: Channel, news: IncidentNews): Concerned[] {
  const found: Concerned[] = [];
  for (const record of table.active.values()) {
    for (const lane of (record.episode && record.lanes) ?? []) {
      if ((lane.notifier !== name && lane.address !== address) || lane.owed.some(isClosing)) continue;
      const incident =
        (lane.group && table.records.get(lane.group.carrier)?.lanes?.[0]?.opened) ?? lane.opened;
      if (incident && news.concerns(incident.key)) found.push({ record, lane, incident });
    }
  }
  return found;
}

async function hasClosedSince(store: Store, { record, lane }: Member, time: number): Promise<boolean> {
  // A group's earlier incident may have had other members.
  const alertId = lane.group ? undefined : record.id;
  const { items } = await readHistory(store, {
    limit: 1,
    hint: alertId ?? '"delivered"',
    matches: (event) =>
      event.type === 'delivered' &&
      event.status === 'passing' &&
      event.notifier === lane.notifier &&
      event.alertId === (alertId ?? event.alertId) &&
      event.at + CLOCK_MARGIN_MS >= time,
  });
  return items.length > 0;
}

/**
 * An incident's key outlives its episode, and news comes late, so news of an earlier matter is void. An early
 * date alone does not prove that: with no earlier matter for it to be about, it shows only that the clocks differ.
 */
async function isStale(store: Store, members: readonly Concerned[], { what, at }: IncidentNews) {
  const [first] = members;
  if (at === undefined || !first) return false;
  const isBefore = (time = 0) => fromWall(at) + CLOCK_MARGIN_MS < time;
  const isOvertaken = ({ record: { episode } }: Member) => {
    const { acknowledgement, change = FIRST_CHANGE, announcedAt } = episode ?? {};
    return what === 'unacknowledged'
      ? isBefore(acknowledgement?.at)
      : change > FIRST_CHANGE && isBefore(announcedAt);
  };
  if (members.some(isOvertaken)) return true;
  const openedAt = first.incident.at ?? first.record.episode?.failingSince;
  return isBefore(openedAt) && hasClosedSince(store, first, fromWall(at));
}

async function apply({ engine, store }: Parts, channel: Channel, news: IncidentNews): Promise<number> {
  const all = concernedBy(engine, channel, news);
  let members: Concerned[] = [];
  for (const key of new Set(all.map(({ incident }) => incident.key))) {
    const some = all.filter(({ incident }) => incident.key === key);
    if (!(await isStale(store, some, news))) members = members.concat(some);
  }
  const records = recordsOf(members);
  const [{ name }, author] = [channel, authorFrom(news.author)];
  // One notifier can lead to several services, and the call does not say which of them knows already.
  const knowing = records.length === members.length ? members : [];
  const places = new Set(knowing.map(({ lane }) => placeOf(lane)));
  const madeAt = (lane: Lane) =>
    lane.opened !== undefined && places.has(placeOf(lane)) && news.concerns(lane.opened.key);

  const changes: Record<Exclude<IncidentNews['what'], 'acknowledged'>, Edit['change']> = {
    opened: (record) => record && noteReopened(record, name),
    resolved: (record, step) => record && noteResolved(record, { notifier: name, author }, step),
    unacknowledged(record, step) {
      if (!record) return;
      if (record.carries) return noteTakenBack(record, step);
      for (const lane of record.lanes ?? []) if (madeAt(lane)) lane.acknowledged = undefined;
      unacknowledge(record, `${author ? `by ${author} ` : ''}in ${name}`, step);
    },
  };
  if (news.what === 'acknowledged') {
    const targets = records.map(({ id, episode }) => ({ id, since: episode?.failingSince ?? 0 }));
    await acknowledgeAlerts(engine, targets, { author, via: name, madeAt });
  } else {
    const change = changes[news.what];
    // A carrier must know before its members wake it.
    const carriers =
      news.what === 'unacknowledged' ? knowing.flatMap(({ lane }) => lane.group?.carrier ?? []) : [];
    for (const ids of [new Set(carriers), records.map(({ id }) => id)])
      await engine.apply(Array.from(ids, (id) => ({ id, change })));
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
  for (const news of all) alerts += await apply({ engine, store }, channel, news);
  if (isDated && alerts > 0) await store.run((redis) => redis.set(seen, '', 'PX', REMEMBERED_MS));
  return alerts;
}
