import { z } from 'zod';
import { STATUSES } from '../../model/check.js';
import { MINUTE, SECOND } from '../../lib/duration.js';
import { duration } from '../../lib/values.js';
import { LIMITS } from '../../lib/limits.js';
import { cleanName } from '../../lib/plain-text.js';
import { homeDatacenter } from '../../model/options.js';
import { readAlertmanagerPush } from '../../sources/alertmanager/push.js';
import type { SourceContext } from '../../sources/source.js';
import { FormerNames } from '../../sources/webhook/former-names.js';
import { readWebhookPush, type Push } from '../../sources/webhook/push.js';
import { optionalName } from '../fields.js';
import { readBody } from '../json-body.js';
import { route, type Route } from '../route.js';
import { receiptSchema, submitPush } from '../push-receipt.js';

const labels = z.record(z.string(), z.string()).optional();

const checkSchema = z.object({
  status: z.enum(STATUSES),
  check: optionalName,
  checkId: optionalName,
  datacenter: optionalName,
  node: optionalName,
  service: optionalName,
  serviceId: optionalName,
  output: z.string().optional(),
  notes: z.string().optional(),
  tags: z.array(z.string()).optional(),
  labels,
});

const notificationSchema = z.looseObject({
  alerts: z.array(z.looseObject({ status: z.enum(['firing', 'resolved']), labels, annotations: labels })),
});

const expireSchema = duration(SECOND)
  .refine((ms) => ms >= MINUTE, 'expected a minute or more, such as 9h')
  .describe('Removes a firing alert that is not repeated within this time')
  .optional();

const PUSH = {
  method: 'POST',
  access: 'ingest',
  bodyLimit: LIMITS.checksBodyBytes,
  response: receiptSchema,
} as const;

export function webhookRoutes(context: SourceContext): Route[] {
  const fallback = homeDatacenter(context.options);
  const formerNames = new FormerNames(context);
  const store = async (push: Push, aboutBody?: string) => {
    const warning = [aboutBody, push.warning].filter(Boolean).join('; ') || undefined;
    const receipt = { accepted: push.report.checks.length, rejected: push.rejected, warning };
    return submitPush(context, await formerNames.include(push), receipt);
  };
  return [
    route({
      ...PUSH,
      path: '/v1/webhooks/check',
      summary: 'Report the status of one check or a list of checks',
      query: z.object({ dc: optionalName, snapshot: optionalName }),
      rawBody: z.union([checkSchema, z.array(checkSchema)]),
      handle({ bytes, query }) {
        const { body, warning } = readBody(bytes);
        return store(readWebhookPush(body, cleanName(query.dc ?? '') || fallback, query.snapshot), warning);
      },
    }),
    route({
      ...PUSH,
      path: '/v1/webhooks/alertmanager',
      summary: 'Take a notification from Alertmanager or Grafana',
      query: z.object({ dc: optionalName, expire: expireSchema }),
      rawBody: notificationSchema,
      async handle({ bytes, query }) {
        const { body, warning } = readBody(bytes);
        const datacenter = cleanName(query.dc ?? '') || fallback;
        const push = await readAlertmanagerPush(context, body, { datacenter, expireMs: query.expire });
        return store(push, warning);
      },
    }),
  ];
}
