/** Puts on a notification what lets a person answer it: links, and a ticket for buttons. */
import type { Engine } from '../engine/engine.js';
import { fromWall } from '../lib/clock.js';
import { RedisUnavailableError } from '../lib/errors.js';
import type { Notification, NotificationItem } from '../model/alert.js';
import type { Channel, SendOptions } from '../model/channel.js';
import type { Store } from '../redis/store.js';
import { Links } from './links.js';
import { Tickets, type EpisodeRef } from './tickets.js';

/** While Redis is away, the page goes out without the means to answer it. */
function orElse<T>(work: Promise<T>, without: T): Promise<T> {
  return work.catch((error: unknown) => {
    if (error instanceof RedisUnavailableError) return without;
    throw error;
  });
}

export class Stamps {
  readonly #engine: Engine;
  readonly #links: Links;
  readonly #tickets: Tickets;

  constructor(engine: Engine, store: Store) {
    this.#engine = engine;
    this.#links = new Links(store);
    this.#tickets = new Tickets(store);
  }

  /** A log is read by more people than may acknowledge, and an incident has its provider's buttons. */
  addsLinks({ incident, passive }: Channel): boolean {
    return !incident && !passive && this.#engine.policy.config.links;
  }

  withLinks(notification: Notification, notifier: string): Promise<Notification> {
    return orElse(this.#withLinks(notification, notifier), notification);
  }

  ticketsFor(notification: Notification, destination: string): SendOptions['ticketFor'] {
    return (items) =>
      orElse(this.#tickets.issue(this.#episodesOf({ ...notification, items }), destination), undefined);
  }

  async #withLinks(notification: Notification, notifier: string): Promise<Notification> {
    const { externalUrl } = this.#engine.policy.config;
    if (!externalUrl) return notification;
    const sign = await this.#links.signer(externalUrl, this.#engine.clock.now());
    const items = notification.items.map((item) => {
      const episode = this.#episodeOf(item);
      const ackUrl = episode && sign({ ...episode, notifier });
      return ackUrl ? { ...item, ackUrl, alert: { ...item.alert, ackUrl } } : item;
    });
    const { group } = notification;
    const [whole] = group ? this.#episodesOf(notification) : [];
    return {
      ...notification,
      items,
      group: group && whole ? { ...group, ackUrl: sign({ ...whole, notifier }) } : group,
    };
  }

  #episodesOf({ group, items }: Notification): EpisodeRef[] {
    if (!group) return items.flatMap((item) => this.#episodeOf(item) ?? []);
    const { records } = this.#engine.table;
    const needsPerson = group.failing.some(({ id }) => !records.get(id)?.episode?.acknowledgement);
    return needsPerson ? [{ id: group.id, since: fromWall(group.since) }] : [];
  }

  /** Unset where there is nothing to acknowledge, as for a failure that ended while its message waited. */
  #episodeOf({ alert, at }: NotificationItem): EpisodeRef | undefined {
    const { episode } = this.#engine.table.records.get(alert.id) ?? {};
    if (!episode || episode.acknowledgement || alert.status === 'passing') return undefined;
    const { failingSince: since = fromWall(at) } = episode;
    return since <= fromWall(at) ? { id: alert.id, since } : undefined;
  }
}
