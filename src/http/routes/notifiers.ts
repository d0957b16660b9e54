import { z } from 'zod';
import type { Config, Destination } from '../../config/config.js';
import { profileDestinations } from '../../config/config.js';
import { sendTest } from '../../delivery/test-send.js';
import { UserError } from '../../lib/errors.js';
import { homeDatacenter } from '../../model/options.js';
import { flag } from '../../lib/values.js';
import { notifierSchema, readStatus, type StatusParts } from '../../views/status.js';
import { pageSchema } from '../paging.js';
import { route, type Route } from '../route.js';

const testSchema = z.object({
  dryRun: flag.describe('Give what would be sent, and send nothing').default(false),
  profile: z.string().describe("Apply this profile's overrides").optional(),
});

function findDestination({ notifiers, profiles }: Config, name: string, profileName?: string): Destination {
  const plain = notifiers.get(name);
  if (!plain) {
    throw new UserError(
      `no notifier is named "${name}"; configured are ${[...notifiers.keys()].join(', ')}`,
      404,
    );
  }
  if (profileName === undefined) return plain;
  const profile = profiles.get(profileName);
  const overridden = profile && profileDestinations(profile).find(({ notifier }) => notifier === name);
  if (!overridden) throw new UserError(`no working profile named "${profileName}" sends to ${name}`, 404);
  return overridden;
}

export function notifierRoutes(parts: StatusParts): Route[] {
  const { engine, health, options } = parts;
  return [
    route({
      method: 'GET',
      path: '/v1/notifiers',
      access: 'read',
      summary: "Each notifier's health and backlog",
      response: pageSchema(notifierSchema),
      handle: async () => ({ items: (await readStatus(parts)).notifiers, next: null }),
    }),
    route({
      method: 'POST',
      path: '/v1/notifiers/:name/test',
      access: 'admin',
      summary: "Send a test alert and give the provider's answer. An incident is resolved again at once",
      body: testSchema,
      response: z.object({ ok: z.literal(true), answer: z.string(), warnings: z.array(z.string()) }),
      async handle({ params: { name = '' }, body: { dryRun, profile } }) {
        await engine.sync();
        const { config } = engine.policy;
        const { id, channel } = findDestination(config, name, profile);
        if (channel.notReady) throw new UserError(`${name} cannot send: ${channel.notReady}`, 409);
        const site = { defaultDatacenter: homeDatacenter(options), externalUrl: config.externalUrl };
        const outcome = await sendTest(channel, site, engine.clock.now(), dryRun);
        if (!outcome.ok) throw new UserError(`${name} failed: ${outcome.error}`, 502);
        if (!dryRun) health.note({ destination: id, notifier: name }, outcome);
        const disabled = channel.enabled ? [] : [`${name} is not enabled, so real alerts do not go to it`];
        return { ok: true, answer: outcome.answer, warnings: [...(outcome.warnings ?? []), ...disabled] };
      },
    }),
  ];
}
