/** The routes of Consulate: the latest status of chosen checks as one HTTP code. */
import type { FastifyReply } from 'fastify';
import { z } from 'zod';
import { verifyCode } from '../../../config/keys/verify-codes.js';
import type { Check } from '../../../model/check.js';
import { RedisUnavailableError } from '../../../lib/errors.js';
import { VERSION } from '../../../lib/version.js';
import { ownAgent } from '../../../sources/consul/agent.js';
import { ConsulError } from '../../../sources/consul/client.js';
import { readSourceHealth, type SourceHealth } from '../../../sources/consul/freshness.js';
import { datacenterNamed, type SourceContext } from '../../../sources/source.js';
import { route, type Route } from '../../route.js';
import { checksInScope, scopeOf, staleness } from './verify-scope.js';
import { failure, answerForChecks, resultSchema, type VerifyAnswer } from './verify-answer.js';

const word = z.string().optional();
const querySchema = z.object({ pretty: word, verbose: word, status: word, node: word, dc: word });
type Query = z.output<typeof querySchema>;

interface Selection {
  selects?: (check: Check) => boolean;
  ifNone: string;
}

const SELECTORS = [
  { path: 'checks/id', field: 'checkId', missing: 'with CheckID' },
  { path: 'checks/name', field: 'check', missing: 'with CheckName' },
  { path: 'service/id', field: 'serviceId', missing: 'for services with ServiceId' },
  { path: 'service/name', field: 'service', missing: 'for services with ServiceName' },
] as const;

const NOT_READ_YET = 'Consul has not answered yet';
const STATUS_ROUTE = { method: 'GET', access: 'status', query: querySchema } as const;

function sendJson(reply: FastifyReply, code: number, body: object, { pretty }: Query): FastifyReply {
  const text = JSON.stringify(body, undefined, pretty === undefined ? undefined : 4);
  return reply.code(code).type('application/json; charset=utf-8').send(text);
}

/** A source's health stores an error only as text, so its wording tells a garbled reply from no reply. */
function consulFailure(error: string): VerifyAnswer {
  return failure(
    /^Consul's answer is|checks cannot be read/.test(error) ? 'unprocessable' : 'unavailable',
    error,
  );
}

export function verifyRoutes(context: SourceContext): Route[] {
  const { checks, settings, store, options } = context;
  const askAgent = options.watchChecks ? ownAgent(options) : undefined;
  let reading: Promise<SourceHealth[]> | undefined;

  /** Requests that overlap share one round trip. */
  function sourceHealth(): Promise<SourceHealth[]> {
    return (reading ??= readSourceHealth(store).finally(() => (reading = undefined)));
  }

  async function answerTo(query: Query, selection: Selection | undefined): Promise<VerifyAnswer> {
    try {
      const [sources, agent] = await Promise.all([sourceHealth(), askAgent?.()]);
      if (agent && sources.length === 0) return failure('unavailable', NOT_READ_YET);
      const scope = scopeOf(sources, agent, { ...query, dc: query.dc && datacenterNamed(query.dc, context) });
      const stale = staleness(sources, scope);
      if (stale) return consulFailure(stale.error ?? NOT_READ_YET);
      if (!selection) return { outcome: 'success', result: { Status: 'Ok' } };
      const chosen = checksInScope(checks, scope, selection.selects);
      const partial = sources.find(
        ({ stale, unseen }) =>
          !stale && unseen && chosen.some((check) => unseen.includes(checks.find(check)?.id ?? '-')),
      );
      return partial
        ? consulFailure(partial.error ?? NOT_READ_YET)
        : answerForChecks(chosen, query, selection.ifNone);
    } catch (error) {
      if (error instanceof RedisUnavailableError) return failure('unavailable', error.message);
      if (error instanceof ConsulError) return consulFailure(error.message);
      throw error;
    }
  }

  async function answer(query: Query, reply: FastifyReply, selection?: Selection) {
    const { outcome, result } = await answerTo(query, selection);
    return sendJson(reply, verifyCode(settings.current.values, outcome), result, query);
  }

  return [
    route({
      ...STATUS_ROUTE,
      path: '/about',
      summary: 'Give the version',
      handle({ query, reply }) {
        const unknown = { Revision: '', Branch: '', BuildUser: '', BuildDate: '', GoVersion: '' };
        return sendJson(reply, 200, { Version: VERSION, ...unknown, NodeVersion: process.version }, query);
      },
    }),
    route({
      ...STATUS_ROUTE,
      path: '/health',
      summary: 'Tell whether Redis answers and the view of Consul is fresh',
      response: resultSchema,
      handle: ({ query, reply }) => answer(query, reply),
    }),
    route({
      ...STATUS_ROUTE,
      path: '/verify/checks',
      summary: 'Verify all checks',
      response: resultSchema,
      handle: ({ query, reply }) => answer(query, reply, { ifNone: 'No checks' }),
    }),
    ...SELECTORS.map(({ path, field, missing }) =>
      route({
        ...STATUS_ROUTE,
        // A wildcard, because IDs and names may hold slashes.
        path: `/verify/${path}/*`,
        summary: `Verify the checks ${missing} as given`,
        response: resultSchema,
        handle({ query, params, reply }) {
          const wanted = params['*'] ?? '';
          const spellings = [wanted, wanted.replace(/\/$/, '')].filter(Boolean);
          return answer(query, reply, {
            selects: (check) => spellings.includes(check[field]),
            ifNone: `No checks ${missing}: ${wanted}`,
          });
        },
      }),
    ),
  ];
}
