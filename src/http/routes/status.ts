import { z } from 'zod';
import { RedisUnavailableError, UserError } from '../../lib/errors.js';
import type { Metrics } from '../../monitor/metrics.js';
import { readStatus, statusSchema, type StatusParts } from '../../views/status.js';
import { route, type Route } from '../route.js';

export function statusRoutes(parts: StatusParts, metrics: Metrics): Route[] {
  return [
    route({
      method: 'GET',
      path: '/v1/access',
      access: 'read',
      summary: 'What the token of this request may do besides reading',
      response: z.object({ respond: z.boolean(), admin: z.boolean() }),
      handle: ({ may }) => ({ respond: may('respond'), admin: may('admin') }),
    }),
    route({
      method: 'GET',
      path: '/ready',
      access: 'status',
      summary: '200 while this instance could carry a change from input to a notifier',
      response: z.object({ ready: z.literal(true) }),
      async handle() {
        const fault = await parts.selfCheck.whyNotReady();
        if (fault) throw new UserError(fault, 503);
        return { ready: true };
      },
    }),
    route({
      method: 'GET',
      path: '/metrics',
      access: 'status',
      summary: "Metrics in Prometheus's text format",
      async handle({ reply }) {
        const status = await readStatus(parts).catch((error: unknown) => {
          if (error instanceof RedisUnavailableError) return undefined;
          throw error;
        });
        return reply.type(metrics.contentType).send(await metrics.render(status));
      },
    }),
    route({
      method: 'GET',
      path: '/v1/status',
      access: 'read',
      summary: 'Counts of checks, alerts and deliveries, and the health of sources and notifiers',
      response: statusSchema,
      handle: () => readStatus(parts),
    }),
  ];
}
