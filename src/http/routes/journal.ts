import type { FastifyReply } from 'fastify';
import { z } from 'zod';
import { summarizeFindings } from '../../config/finding.js';
import { batchSchema, reviewBatch, type Batch } from '../../config/live/batch.js';
import { shortKey } from '../../config/keys/names.js';
import type { Snapshot } from '../../config/live/snapshot.js';
import type { ConfigService } from '../../config/live/service.js';
import type { Engine } from '../../engine/engine.js';
import { isoTime } from '../../lib/clock.js';
import { messageOf, UserError } from '../../lib/errors.js';
import { abbreviationFault, offsetsOf } from '../../lib/time-zone.js';
import { flag } from '../../lib/values.js';
import { changedKeys, withChanges } from '../../lib/versioned-map.js';
import { seenState } from '../../model/journal.js';
import type { Store } from '../../redis/store.js';
import { activity } from '../../replay/activity.js';
import type { Page } from '../../replay/compare.js';
import type { Replayer } from '../../replay/replayer.js';
import { report } from '../../replay/report.js';
import { spanView, type Span } from '../../replay/span.js';
import { suggestThresholds } from '../../replay/suggest.js';
import { addAvailability, barsOf, Buckets, stretchesOf, uptimeOf } from '../../replay/uptime.js';
import { breather } from '../../lib/breather.js';
import type { Journal } from '../../state/journal/journal.js';
import { parseTrack } from '../../state/journal/lines.js';
import { readTracks } from '../../state/journal/reader.js';
import {
  activitySchema,
  replaySchema,
  reportSchema,
  uptimeSchema,
  type ReplayView,
  type ReportView,
  type UptimeView,
} from '../../views/journal.js';
import { route, type Route } from '../route.js';
import { readSpan, timeInPast } from '../span-query.js';

const MOST_IDS = 200;

const count = (most: number, usual: number) => z.coerce.number().int().min(1).max(most).default(usual);
const spanOf = (since: string) => ({
  since: z.union([timeInPast.unwrap(), z.number().transform(String)]).default(since),
  until: timeInPast,
});

const replayBody = batchSchema.extend({
  ...spanOf('7d'),
  limit: count(100_000, 1000).describe('The most pages to list as gained, and as lost'),
});
const reportQuery = z.object({
  ...spanOf('7d'),
  limit: count(1000, 20),
  timeZone: z
    .string()
    .describe("Whose night counts, such as Europe/Berlin. The default is the daemon's")
    .optional(),
  suggest: flag.default(true).describe('Suggestions take a replay'),
  buckets: count(500, 48).unwrap().optional().describe('Adds the activity, in this many parts'),
});
const uptimeQuery = z.object({
  id: z
    .string()
    .describe('Alert ids, with commas between')
    .transform((text) => [...new Set(text.split(',').filter(Boolean))])
    .refine((ids) => ids.length <= MOST_IDS, `expected at most ${MOST_IDS} ids`),
  ...spanOf('24h'),
  buckets: count(500, 48),
});
const activityQuery = z.object({ ...spanOf('7d'), buckets: count(500, 48) });

interface Parts {
  engine: Engine;
  store: Store;
  config: ConfigService;
  journal: Journal;
  replayer: Replayer;
}

function whenGone(reply: FastifyReply): AbortSignal {
  const gone = new AbortController();
  if (reply.raw.destroyed) gone.abort();
  reply.raw.once('close', () => gone.abort());
  return gone.signal;
}

function zoneOf(timeZone = Intl.DateTimeFormat().resolvedOptions().timeZone) {
  const [fault, offsets] = [abbreviationFault(timeZone), offsetsOf(timeZone)];
  if (offsets && !fault) return { timeZone, offsets };
  throw new UserError(`timeZone: ${fault ?? 'expected a name such as Europe/Berlin'}`);
}

/** It is unset if nothing would change. `prune` also drops the configuration file's keys, as an edit of that file would. */
function proposalOf(
  before: Snapshot,
  after: Snapshot,
  { changes, prune }: Batch,
): Snapshot['values'] | undefined {
  const listed = new Set(changes.map(({ key }) => shortKey(key)));
  const dropped = prune ? [...after.layers.file.keys()].filter((key) => !listed.has(key)) : [];
  const values = withChanges(
    after.values,
    dropped.map((key) => [key, after.layers.consul.get(key)] as const),
  );
  return changedKeys(before.values, values).length > 0 ? values : undefined;
}

const pageView = (page: Page) => ({ ...page, at: isoTime(page.at) });
const sentences = (...texts: (string | undefined)[]) => texts.filter(Boolean).join(' ') || undefined;

export function journalRoutes({ engine, store, config, journal, replayer }: Parts): Route[] {
  /** `whole` is the span as it was asked for, and `span` the part of it that the journal holds. */
  async function spanAsked(asked: { since: string; until?: string }) {
    await engine.sync();
    const [journalSince, now] = [await journal.reach(), engine.clock.now()];
    const { from, to, warning } = readSpan(asked, now);
    if (from > now) throw new UserError('since is in the future');
    const whole: Span = { since: from, until: Math.min(to, now), journalSince };
    const span: Span = { ...whole, since: Math.min(whole.until, Math.max(from, journalSince)) };
    const isOff =
      config.current.retentionMs === 0 ? 'history/retention is 0, so there is no journal.' : undefined;
    return { whole, span, warning: sentences(warning && `${warning}.`, isOff) };
  }

  return [
    route({
      method: 'POST',
      path: '/v1/replay',
      access: 'admin',
      summary: 'Compare the pages of the present configuration and of a changed one, over the journal',
      body: replayBody,
      response: replaySchema,
      async handle({ body, mayRunCommands, reply }) {
        const { before, after, errors, warnings } = await reviewBatch(
          config,
          { ...body, dryRun: true },
          mayRunCommands,
        );
        if (errors.length > 0)
          return reply.code(400).send({ error: summarizeFindings(errors), errors, warnings });
        const { span, warning } = await spanAsked(body);
        const proposed = proposalOf(before, after, body);
        const ask = { ...span, proposed, limit: body.limit, focus: [], signal: whenGone(reply) };
        const { cut, focused: _focused, gained, lost, ...rest } = await replayer.run(ask);
        const view = spanView(span, cut);
        return {
          ...view,
          warning: sentences(warning, view.warning),
          ...rest,
          gained: gained.map(pageView),
          lost: lost.map(pageView),
          warnings,
        } satisfies ReplayView;
      },
    }),
    route({
      method: 'GET',
      path: '/v1/report',
      access: 'read',
      summary: 'The noisiest checks, pages at night, time to acknowledge, and uptime by service',
      query: reportQuery,
      response: reportSchema,
      async handle({ query, reply }): Promise<ReportView> {
        const zone = zoneOf(query.timeZone);
        const { whole, span, warning } = await spanAsked(query);
        const buckets = query.buckets === undefined ? undefined : new Buckets(whole, query.buckets);
        const request = { span, limit: query.limit, buckets, ...zone };
        const { view, noisiest } = await report(store, engine.table, request);
        const ask = { ...span, signal: whenGone(reply) };
        const fault = await suggestThresholds(query.suggest ? noisiest : [], config, replayer, ask).then(
          () => undefined,
          (error: unknown) => `There are no suggestions, because ${messageOf(error)}.`,
        );
        return { ...view, warning: sentences(warning, view.warning, fault) };
      },
    }),
    route({
      method: 'GET',
      path: '/v1/uptime',
      access: 'read',
      summary: 'The status of some checks over time, and their uptime',
      query: uptimeQuery,
      response: uptimeSchema,
      async handle({ query }): Promise<UptimeView> {
        const { whole, warning } = await spanAsked(query);
        const [buckets, breathe] = [new Buckets(whole, query.buckets), breather()];
        const states = new Map(query.id.map((id) => [id, seenState(engine.table.get(id))]));
        const items: UptimeView['items'] = [];
        for (const [id, lines] of await readTracks(store, query.id)) {
          const stretches = stretchesOf(parseTrack(lines), states.get(id) ?? 'none', whole);
          const uptime = uptimeOf(addAvailability({ known: 0, up: 0 }, stretches));
          items.push({ id, uptime, bars: barsOf(stretches, buckets) });
          await breathe();
        }
        return { ...spanView(whole), warning, bucketMs: buckets.ms, items };
      },
    }),
    route({
      method: 'GET',
      path: '/v1/activity',
      access: 'read',
      summary: 'Alerts and pages over time',
      query: activityQuery,
      response: activitySchema,
      async handle({ query }) {
        const { whole, warning } = await spanAsked(query);
        return { ...(await activity(store, new Buckets(whole, query.buckets))), warning };
      },
    }),
  ];
}
