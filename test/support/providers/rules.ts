/** For stand-ins that state a provider's rules as a list of demands on a request. */
import { startServer, type Received, type Reply } from './server.js';

/** What something between Tocsin and the provider may answer. */
export const PROXY_PAGE: Reply = { status: 200, body: '<html><body>Please sign in</body></html>' };

class Refusal extends Error {
  constructor(
    readonly status: number,
    rule: string,
  ) {
    super(rule);
  }
}

export function demand(holds: unknown, rule: string, status = 400): asserts holds {
  if (!holds) throw new Refusal(status, rule);
}

/** Optional text passes when it is absent. */
export function demandText(name: string, text: unknown, limit: number, optional = false) {
  if (optional && text === undefined) return;
  demand(typeof text === 'string' && text.trim() !== '', `${name} is missing`);
  demand(text.length <= limit, `${name} is longer than ${limit}`);
  demand(!/\p{Cs}/u.test(text), `${name} holds half a character`);
}

export function demandJson({ method, headers, path, json }: Received, expectedPath: string, verb = 'POST') {
  demand(path === expectedPath && method === verb, `nothing at ${method} ${path}`, 404);
  demand(json && headers['content-type']?.startsWith('application/json'), 'expected JSON', 415);
  return json;
}

export interface Post {
  /** As a reader sees it. */
  shown: string;
  /** The mentions and markup that the provider would act on. */
  live: string[];
}

export async function startRuled(
  handle: (request: Received, posts: Post[]) => Reply,
  hiddenFailure = PROXY_PAGE,
) {
  const posts: Post[] = [];
  const server = await startServer({
    hiddenFailure,
    handle(request) {
      try {
        return handle(request, posts);
      } catch (error) {
        if (!(error instanceof Refusal)) throw error;
        return { status: error.status, body: { message: error.message } };
      }
    },
  });
  return { ...server, posts };
}

/** A bare link runs to the next space or `<`, and nothing in it is markup or an escape. */
const LINK = /https?:\/\/[^\s<]+/g;

export const mentionsIn = (text: string): string[] =>
  text.replace(LINK, '').match(/(?<![a-z\d])@\w+/gi) ?? [];

export function markdownPost(source: string): Post {
  const unescaped = source.replace(/\\[^\w\s]|\\_/g, '');
  const markup = unescaped.match(/<[!@#/\w][^>]*>|\[[^\]]*\]\([^)]*\)|`/g) ?? [];
  const escapeOrLink = new RegExp(`\\\\([^\\w\\s]|_)|${LINK.source}`, 'g');
  const shown = source.replace(escapeOrLink, (link, escaped) => escaped ?? link).replaceAll('&lt;', '<');
  return { shown, live: [...mentionsIn(source), ...markup] };
}
