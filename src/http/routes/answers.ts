/** The routes by which an answer comes without a token: signed links, and incident providers' webhooks. */
import { z } from 'zod';
import type { Engine } from '../../engine/engine.js';
import { UserError } from '../../lib/errors.js';
import type { Logger } from '../../lib/logger.js';
import { LINK_PATH } from '../../model/alert.js';
import { worstStatus } from '../../model/check.js';
import type { CheckRecord } from '../../model/record.js';
import type { Store } from '../../redis/store.js';
import {
  acknowledgeAlerts,
  alertsOf,
  authorFrom,
  describeAcknowledged,
} from '../../responding/acknowledgements.js';
import { receiveNews } from '../../responding/incident-news.js';
import { Links, type Link } from '../../responding/links.js';
import { linkPage, PAGE_HEADERS } from '../link-page.js';
import { route, type Call, type Route } from '../route.js';

const FORM_BYTES = 4096;
/** PagerDuty's calls take at most 55 KB. Anybody can make us hold a body until its signature is checked. */
const NEWS_BYTES = 256 * 1024;

function headingOf(alerts: readonly CheckRecord[]): string {
  const status = worstStatus(alerts.map(({ confirmed }) => confirmed?.status ?? 'passing')).toUpperCase();
  const { node, service, check } = alerts[0]?.check ?? {};
  if (alerts.length > 1) return `${status}: ${alerts.length} alerts`;
  return `${status}: ${[service, check].filter(Boolean).join(' ')} on ${node}`;
}

function pageFor(alerts: readonly CheckRecord[]): string {
  if (alerts.length === 0)
    throw new UserError('This failure is over. A later one gets a link of its own.', 410);
  if (alerts.every(({ episode }) => episode?.acknowledgement))
    return linkPage(headingOf(alerts), describeAcknowledged(alerts));
  return linkPage(headingOf(alerts), 'Acknowledge it to stop its reminders and its escalation.', true);
}

export function answerRoutes(engine: Engine, store: Store, log: Logger): Route[] {
  const links = new Links(store);
  const onLink =
    (act: (link: Link, form: URLSearchParams) => CheckRecord[] | Promise<CheckRecord[]>) =>
    async ({ params, bytes, reply }: Call<undefined, undefined>) => {
      // ntfy's web app posts from its own origin, and shows a failure unless it may read the reply.
      reply.headers({ ...PAGE_HEADERS, 'access-control-allow-origin': '*' });
      try {
        await engine.sync();
        if (!engine.policy.config.links) throw new UserError('Links are turned off.', 404);
        const link = await links.verify(params.token ?? '', engine.clock.now());
        return pageFor(await act(link, new URLSearchParams(bytes.toString())));
      } catch (error) {
        if (!(error instanceof UserError)) throw error;
        // Redis's faults name its address, which a stranger has no need of.
        const text = error.httpStatus === 503 ? 'Tocsin cannot answer now. Please try again.' : error.message;
        reply.code(error.httpStatus);
        return linkPage('Nothing was changed', text);
      }
    };
  const linked = { path: `${LINK_PATH}:token`, access: 'signed' } as const;
  return [
    route({
      ...linked,
      method: 'GET',
      summary: "The page behind an alert's ackUrl. It changes nothing",
      handle: onLink((link) => alertsOf(engine, link)),
    }),
    route({
      ...linked,
      method: 'POST',
      summary: 'Acknowledge what the link was made for',
      bodyLimit: FORM_BYTES,
      handle: onLink((link, form) => {
        const comment = link.notifier ? `through the link sent by ${link.notifier}` : 'through a link';
        return acknowledgeAlerts(engine, [link], { author: authorFrom(form.get('author')), comment });
      }),
    }),
    route({
      method: 'POST',
      path: '/v1/webhooks/notifiers/:name',
      access: 'signed',
      summary:
        "News of an incident from PagerDuty, Opsgenie or JSM, checked with the notifier's webhook-secret",
      bodyLimit: NEWS_BYTES,
      response: z.object({ alerts: z.number().describe('How many open alerts it concerned') }),
      handle: async ({ params: { name = '' }, request: { headers }, bytes }) => ({
        alerts: await receiveNews(engine, store, name, {
          headers,
          bytes,
          warn: (text) => log.warn({ notifier: name }, text),
        }),
      }),
    }),
  ];
}
