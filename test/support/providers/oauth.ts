/** An OAuth 2 token endpoint (RFC 6749). Like Microsoft's, it wants a scope, and replaces a refresh token at each use. */
import { demand, startRuled } from './rules.js';

export const OAUTH_SECRET = 'oauth+Secret/0123456789';
export const FIRST_REFRESH_TOKEN = 'refreshToken0';

export async function startOAuth({ lifeSeconds = 3600 } = {}) {
  /** The access tokens that are good. */
  const tokens = new Set<string>();
  const refreshTokens = new Set([FIRST_REFRESH_TOKEN]);
  let issued = 0;
  const server = await startRuled(({ headers, text }) => {
    demand(headers['content-type'] === 'application/x-www-form-urlencoded', 'invalid_request');
    const form = Object.fromEntries(new URLSearchParams(text));
    demand(
      form.client_id === 'app' && form.client_secret === OAUTH_SECRET,
      `invalid_client ${form.client_secret}`,
      401,
    );
    const refreshes = form.grant_type === 'refresh_token';
    if (refreshes) demand(refreshTokens.delete(form.refresh_token), 'invalid_grant');
    else demand(form.grant_type === 'client_credentials' && form.scope, 'invalid_scope');
    const [access_token, refresh_token] = [`accessToken${++issued}`, `refreshToken${issued}`];
    tokens.add(access_token);
    refreshTokens.add(refresh_token);
    const body = { token_type: 'Bearer', access_token, expires_in: lifeSeconds };
    return { status: 200, body: refreshes ? { ...body, refresh_token } : body };
  });
  const settings = {
    'oauth-token-url': `${server.url}/token`,
    'oauth-client-id': 'app',
    'oauth-client-secret': OAUTH_SECRET,
    'oauth-scope': 'mail',
  };
  return { ...server, tokens, settings };
}
