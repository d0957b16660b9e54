/** Gets OAuth 2 access tokens (RFC 6749), by client credentials or by refresh token, and keeps them while they last. */
import { hash } from 'node:crypto';
import { MINUTE, SECOND } from '../../src/lib/duration.js';
import { messageOf } from '../../src/lib/errors.js';
import type { SendContext } from '../contract.js';
import { failureOf, isSuccess, replyError, SendError } from './errors.js';

const ASSUMED_LIFE_MS = 5 * MINUTE;
/** The part of a token's life for which it is used. */
const USED_SHARE = 0.9;

export interface OAuthClient {
  tokenUrl: string;
  id: string;
  secret?: string;
  /** Without one, the client logs in as itself. */
  refreshToken?: string;
  scope?: string;
}

type Context = Pick<SendContext, 'http' | 'hide'>;

export class AccessTokens {
  static readonly #byClient = new Map<string, AccessTokens>();

  /** One for each client, so that a storm of sends asks for one token. */
  static of(client: OAuthClient): AccessTokens {
    const key = hash('sha256', JSON.stringify(client));
    const tokens = AccessTokens.#byClient.get(key) ?? new AccessTokens(client);
    AccessTokens.#byClient.set(key, tokens);
    return tokens;
  }

  readonly #client: OAuthClient;
  #held?: { token: string; until: number };
  #asking?: Promise<string>;
  /** A server may replace the refresh token at each use. */
  #newestRefreshToken?: string;

  constructor(client: OAuthClient) {
    this.#client = client;
  }

  /** A token that an earlier send got, if it is still good. */
  get held(): string | undefined {
    return this.#held && performance.now() < this.#held.until ? this.#held.token : undefined;
  }

  renew(context: Context): Promise<string> {
    this.#held = undefined;
    return (this.#asking ??= this.#ask(context).finally(() => (this.#asking = undefined)));
  }

  async #ask(context: Context): Promise<string> {
    try {
      return await this.#request(context, this.#newestRefreshToken ?? this.#client.refreshToken);
    } catch (error) {
      const failure = failureOf(error);
      if (failure.denied && this.#newestRefreshToken) {
        this.#newestRefreshToken = undefined;
        return this.#ask(context);
      }
      // Whatever became of this request, the message itself has not left.
      throw new SendError(`cannot get an OAuth token: ${messageOf(error)}`, { ...failure, uncertain: false });
    }
  }

  async #request(context: Context, refreshToken: string | undefined): Promise<string> {
    const { tokenUrl, id, secret, scope } = this.#client;
    if (refreshToken) context.hide(refreshToken);
    const form = new URLSearchParams({
      grant_type: refreshToken ? 'refresh_token' : 'client_credentials',
      client_id: id,
      ...(secret && { client_secret: secret }),
      ...(refreshToken && { refresh_token: refreshToken }),
      ...(scope && { scope }),
    });
    const askedAt = performance.now();
    const reply = await context.http({
      url: tokenUrl,
      body: form.toString(),
      contentType: 'application/x-www-form-urlencoded',
      headers: { accept: 'application/json' },
      anyStatus: true,
    });
    const { access_token: token, expires_in: seconds, refresh_token: next, error } = reply.json();
    if (error === 'temporarily_unavailable') throw replyError(reply, { permanent: false });
    // A wrong secret or a revoked grant comes as a 400.
    if (!isSuccess(reply)) throw replyError(reply, reply.status === 400 ? { denied: true } : {});
    // The reply is not quoted, since it may hold other tokens.
    if (typeof token !== 'string' || !token) throw new SendError('the reply holds no access_token');
    if (refreshToken && typeof next === 'string') this.#newestRefreshToken = next;
    this.#held = { token, until: askedAt + USED_SHARE * (Number(seconds) * SECOND || ASSUMED_LIFE_MS) };
    return token;
  }
}
