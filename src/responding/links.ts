/** Signed links. Each lets its holder acknowledge one episode of one alert or group, for a limited time. */
import { createHmac, randomBytes } from 'node:crypto';
import { DAY, SECOND } from '../lib/duration.js';
import { UserError } from '../lib/errors.js';
import { isSameSecret } from '../lib/same-secret.js';
import { LINK_PATH } from '../model/alert.js';
import type { Store } from '../redis/store.js';
import { readEpisode, writeEpisode, type EpisodeRef } from './tickets.js';

const LIFETIME_MS = DAY;
const SIGNATURE_LENGTH = 22;
const GET_OR_SET = `
redis.call('SETNX', KEYS[1], ARGV[1])
return redis.call('GET', KEYS[1])`;

export interface Link extends EpisodeRef {
  /** The notifier that carried it. Empty for a link from the API. */
  notifier: string;
}

const signatureOf = (key: string, text: string) =>
  createHmac('sha256', key).update(text).digest('hex').slice(0, SIGNATURE_LENGTH);

export class Links {
  readonly #store: Store;

  constructor(store: Store) {
    this.#store = store;
  }

  async signer(externalUrl: string, now: number): Promise<(link: Link) => string> {
    const key = await this.#key();
    const expiry = Math.ceil((now + LIFETIME_MS) / SECOND).toString(36);
    return (link) => {
      // Only letters, digits and dots, so that no chat takes a part of the link for formatting.
      const text = [writeEpisode(link), expiry, Buffer.from(link.notifier).toString('hex')].join('.');
      return `${externalUrl}${LINK_PATH}${text}.${signatureOf(key, text)}`;
    };
  }

  async verify(token: string, now: number): Promise<Link> {
    const [id, since, expiry = '', notifier = ''] = token.split('.');
    const end = token.lastIndexOf('.');
    const episode = readEpisode(`${id}.${since}`);
    if (!episode || !isSameSecret(token.slice(end + 1), signatureOf(await this.#key(), token.slice(0, end))))
      throw new UserError('This link is not valid. A part of it may have been cut off.', 403);
    if (parseInt(expiry, 36) * SECOND < now) throw new UserError('This link has expired.', 410);
    return { ...episode, notifier: Buffer.from(notifier, 'hex').toString() };
  }

  /** Read at each use, so that instances agree on it even after Redis has lost its data. */
  async #key(): Promise<string> {
    const name = this.#store.key('link-key');
    const key = await this.#store.run((redis) => redis.get(name));
    return key ?? String(await this.#store.script(GET_OR_SET, [name], [randomBytes(32).toString('hex')]));
  }
}
