/** Probes as the API, the command line and the dashboard list them. */
import { z } from 'zod';
import { STATUSES } from './check.js';

export const probeViewSchema = z.object({
  id: z.string(),
  kind: z.string(),
  name: z.string(),
  target: z.string().describe('Without credentials or a query').optional(),
  alertId: z.string().describe('The id of its check'),
  subject: z.string().describe("That check's node/serviceId/checkId"),
  disabled: z.boolean(),
  status: z.enum(STATUSES).describe('Of its check. Unset until it has reported').optional(),
  intervalMs: z.number().optional(),
  ttlMs: z.number().optional(),
  lastRun: z
    .object({ at: z.iso.datetime(), status: z.enum(STATUSES), verdict: z.string() })
    .describe('Of a TTL probe, the last heartbeat')
    .optional(),
  responsesMs: z
    .array(z.number().nullable())
    .describe('The response times of the latest runs, oldest first; null where no answer came'),
  nextRunAt: z.iso.datetime().optional(),
  deadline: z.iso
    .datetime()
    .describe('When a TTL probe fails, or failed, for want of a heartbeat')
    .optional(),
});
export type ProbeView = z.output<typeof probeViewSchema>;
