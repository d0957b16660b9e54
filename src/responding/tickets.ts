/** A ticket names what a message told of, so that an answer to it cannot reach a later failure. */
import { hash } from 'node:crypto';
import { DAY } from '../lib/duration.js';
import type { Store } from '../redis/store.js';

const BUNDLE_LIFETIME_MS = 14 * DAY;
const BUNDLE = '+';
const EPISODE = /^(\w{20})\.([\da-z]{1,11})$/;

/** One episode of an alert or a group: the one that had begun by `since`. */
export interface EpisodeRef {
  id: string;
  since: number;
}

export const writeEpisode = ({ id, since }: EpisodeRef) => `${id}.${Math.ceil(since).toString(36)}`;

export function readEpisode(text: string): EpisodeRef | undefined {
  const [, id, since] = EPISODE.exec(text) ?? [];
  return id && since ? { id, since: parseInt(since, 36) } : undefined;
}

/** Stands for a destination in a ticket, which Telegram allows only a few bytes. */
export const markOf = (destination: string) => hash('sha256', destination, 'base64url').slice(0, 6);

export const ticketFor = (episode: EpisodeRef, destination: string) =>
  markOf(destination) + writeEpisode(episode);

export class Tickets {
  readonly #store: Store;

  constructor(store: Store) {
    this.#store = store;
  }

  /** Several episodes do not fit into a button, so they are stored, and the ticket names the bundle. */
  async issue(episodes: readonly EpisodeRef[], destination: string): Promise<string | undefined> {
    const [first, second] = episodes;
    if (!second) return first && ticketFor(first, destination);
    const bundle = episodes.map(writeEpisode).sort().join(' ');
    const name = hash('sha256', bundle, 'base64url').slice(0, 20);
    await this.#store.run((redis) => redis.set(this.#keyOf(name), bundle, 'PX', BUNDLE_LIFETIME_MS));
    return markOf(destination) + BUNDLE + name;
  }

  /** Gives nothing for a ticket that is malformed, or whose bundle has expired. */
  async read(ticket: string): Promise<{ mark: string; episodes: EpisodeRef[] } | undefined> {
    const [mark, rest] = [ticket.slice(0, 6), ticket.slice(6)];
    const text = rest.startsWith(BUNDLE)
      ? await this.#store.run((redis) => redis.get(this.#keyOf(rest.slice(1))))
      : rest;
    const episodes = (text ?? '').split(' ').flatMap((one) => readEpisode(one) ?? []);
    return episodes.length > 0 ? { mark, episodes } : undefined;
  }

  #keyOf(name: string): string {
    return this.#store.key(`bundle:${name}`);
  }
}
