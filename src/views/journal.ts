/** What the routes over the journal answer. */
import { z } from 'zod';
import { findingSchema } from '../config/finding.js';
import { STATUSES } from '../model/check.js';
import { timeSchema } from './alerts.js';

const spanSchema = z.object({
  since: timeSchema.describe('As asked, or where the journal begins if that is later'),
  until: timeSchema,
  journalSince: timeSchema.describe('How far back the journal reaches'),
  warning: z.string().optional(),
});

const subjectSchema = z.object({
  alertId: z.string(),
  subject: z.string().describe("The check's node/serviceId/checkId"),
});
const share = z
  .number()
  .nullable()
  .describe('From 0 to 1: the share of the known time that was not critical');

const pagesSchema = z.object({
  pages: z.number(),
  byDestination: z.record(z.string(), z.number()),
  outages: z.number().describe('Failures of which some person was told'),
});
const pageSchema = subjectSchema.extend({
  at: timeSchema,
  destination: z.string(),
  status: z.enum(STATUSES),
  alerts: z.number().describe('How many checks it told of. The first is named'),
});
export type PageView = z.output<typeof pageSchema>;

const shiftSchema = z.object({ outages: z.number(), medianMs: z.number(), mostMs: z.number() });

export const replaySchema = spanSchema.extend({
  changes: z.number().describe('How many changes of status were replayed'),
  current: pagesSchema,
  proposed: pagesSchema,
  gained: z.array(pageSchema).describe('Oldest first, up to `limit`'),
  lost: z.array(pageSchema),
  gainedTotal: z.number(),
  lostTotal: z.number(),
  later: shiftSchema.describe('Outages that both would tell, and the proposed configuration later'),
  sooner: shiftSchema,
  warnings: z.array(findingSchema).describe('About the changes, as from POST /v1/config'),
  untold: z.number().describe('Outages that the proposed configuration would tell no person'),
});
export type ReplayView = z.output<typeof replaySchema>;

const suggestionSchema = z.object({
  key: z.string(),
  value: z.string(),
  pagesBefore: z.number().describe('For this check, by a replay of the present configuration'),
  pagesAfter: z.number(),
  delayed: z.number().describe('Outages that would still be told, but later'),
  delayMs: z.number().describe('The longest such delay'),
});
export type Suggestion = z.output<typeof suggestionSchema>;

export const activitySchema = spanSchema.extend({
  since: timeSchema,
  bucketMs: z.number(),
  items: z.array(
    z.object({
      at: timeSchema,
      warning: z.number().describe('Alerts that began as warnings'),
      critical: z.number(),
      pages: z.number(),
    }),
  ),
});
export type ActivityView = z.output<typeof activitySchema>;

export const reportSchema = spanSchema.extend({
  timeZone: z.string(),
  changes: z.number(),
  alerts: z.number(),
  pages: z.number().describe('As really sent'),
  byDestination: z.record(z.string(), z.number()),
  nightPages: z.number().describe('From 22:00 to 07:00 in `timeZone`'),
  selfCleared: z.number().describe('Pages whose checks all recovered within 5 minutes, unacknowledged'),
  acknowledged: z.object({
    alerts: z.number(),
    medianMs: z.number().nullable().describe('From the first page'),
    slowestMs: z.number().nullable(),
  }),
  noisiest: z.array(
    subjectSchema.extend({
      changes: z.number(),
      alerts: z.number(),
      pages: z.number(),
      nightPages: z.number(),
      selfCleared: z.number(),
      suggestion: suggestionSchema.optional(),
    }),
  ),
  services: z
    .array(z.object({ service: z.string(), checks: z.number(), alerts: z.number(), uptime: share }))
    .describe('The lowest uptime first, up to `limit`'),
  servicesTotal: z.number(),
  activity: activitySchema.optional().describe('Only with `buckets`'),
});
export type ReportView = z.output<typeof reportSchema>;

export const uptimeSchema = spanSchema.extend({
  since: timeSchema,
  bucketMs: z.number(),
  items: z.array(
    z.object({
      id: z.string(),
      uptime: share,
      bars: z.array(z.enum(STATUSES).nullable()).describe('The worst status of each bucket; null if unknown'),
    }),
  ),
});
export type UptimeView = z.output<typeof uptimeSchema>;
