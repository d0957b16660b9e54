/** Looking at probes, and trying one before it is saved. */
import { z } from 'zod';
import { masker, unmask } from '../../config/live/masking.js';
import type { ConfigService } from '../../config/live/service.js';
import { UserError } from '../../lib/errors.js';
import { isRecord } from '../../lib/json.js';
import { STATUSES } from '../../model/check.js';
import { probeViewSchema } from '../../model/probe-view.js';
import type { ProbeService } from '../../sources/probes/loader.js';
import { PROBE_PREFIX } from '../../sources/probes/records.js';
import { searchFor } from '../../views/search.js';
import { searchQuery } from '../alert-filter.js';
import { pageOf, pageQuery, pageSchema } from '../paging.js';
import { route, type Route } from '../route.js';

const runSchema = z.object({
  id: z.string(),
  kind: z.string(),
  status: z.enum(STATUSES),
  output: z.string(),
  durationMs: z.number(),
});
export type ProbeRunView = z.output<typeof runSchema>;

const probesQuery = pageQuery.extend({
  q: searchQuery,
  alert: z.string().describe('Only the probe that reports as this check').optional(),
  unreported: z.stringbool().describe('Only those that are enabled and have no check yet').default(false),
});

const trialSchema = z.strictObject({
  definition: z
    .union([z.string(), z.record(z.string(), z.unknown())])
    .describe('As in probes/<id>. A mask stands for the secret that is stored there'),
});

export function probeListRoutes(probes: ProbeService, config: ConfigService): Route[] {
  return [
    route({
      method: 'GET',
      path: '/v1/probes',
      access: 'read',
      summary: 'Each probe with its last run, response times and deadline',
      query: probesQuery,
      response: pageSchema(probeViewSchema).extend({ total: z.number() }),
      async handle({ query: { q, alert, unreported, ...page } }) {
        await config.catchUp();
        const found = searchFor(q);
        const wanted = (await probes.checks()).filter(
          (one) => (alert ?? one.id) === one.id && (one.isAwaited || !unreported) && found(one),
        );
        const { items, next } = pageOf(wanted, ({ probeId }) => probeId, page);
        return {
          items: await probes.describe(items.map(({ probeId }) => probeId)),
          next,
          total: wanted.length,
        };
      },
    }),
    route({
      method: 'POST',
      path: '/v1/probes/:id/run',
      access: 'admin',
      summary: 'Run a probe now, and return the result without recording it',
      response: runSchema,
      async handle({ params: { id = '' } }) {
        const run = await probes.run(id);
        if (!run) throw new UserError(`no probe is configured under probes/${id}`, 404);
        return run;
      },
    }),
    route({
      method: 'POST',
      path: '/v1/probes/:id/try',
      access: 'admin',
      summary: 'Run a definition once, without saving it or its result',
      body: trialSchema,
      response: runSchema,
      async handle({ params: { id = '' }, body: { definition }, mayRunCommands }) {
        await config.catchUp();
        const { values, notifierValues } = config.snapshot;
        const key = PROBE_PREFIX + id;
        const sent = isRecord(definition) ? JSON.stringify(definition) : definition;
        const text = unmask(key, sent, values.get(key), masker(notifierValues));
        if (text === undefined)
          throw new UserError(
            'the definition holds a mask where no secret is stored; write the secret itself',
          );
        return probes.try(id, text, mayRunCommands || text === values.get(key));
      },
    }),
  ];
}
