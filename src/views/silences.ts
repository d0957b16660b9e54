import { z } from 'zod';
import type { Engine } from '../engine/engine.js';
import { checkPath } from '../model/check.js';
import { isoTime } from '../lib/clock.js';
import { withStatus } from '../model/record.js';
import { isActive, type Silence } from '../model/silence.js';
import { scopeOfMatchers } from '../routing/scope.js';
import { isoIfSet, standings, timeSchema } from './alerts.js';

const EXAMPLES = 10;

export const silenceSchema = z.object({
  id: z.string(),
  match: z.record(z.string(), z.unknown()),
  active: z.boolean(),
  createdAt: timeSchema,
  startsAt: timeSchema,
  endsAt: timeSchema.optional(),
  during: z.string().optional(),
  author: z.string().optional(),
  comment: z.string().optional(),
  hides: z
    .object({ count: z.number(), alerts: z.array(z.object({ id: z.string(), subject: z.string() })) })
    .describe(`What it hides now, and the first ${EXAMPLES} of them`),
});
export type SilenceView = z.output<typeof silenceSchema>;

export function silenceViews(silences: readonly Silence[], { table, policy, clock }: Engine): SilenceView[] {
  const now = clock.now();
  const views = new Map<string, SilenceView>();
  for (const silence of silences) {
    views.set(silence.id, {
      ...silence,
      match: silence.match.spec,
      active: isActive(silence, policy, now),
      createdAt: isoTime(silence.createdAt),
      startsAt: isoTime(silence.startsAt),
      endsAt: isoIfSet(silence.endsAt),
      hides: { count: 0, alerts: [] },
    });
  }
  const scope = scopeOfMatchers(
    silences.map(({ match }) => match),
    policy,
  );
  const records = scope ? [...scope].flatMap((id) => table.active.get(id) ?? []) : table.active.values();
  for (const { record, status, mute } of standings(records, policy, now)) {
    if (!mute) continue;
    const matching = policy.silences.matching(withStatus(record.check, status));
    // A silence can hide a service-level alert through its members, without matching the alert.
    for (const id of new Set([mute.silenceId ?? '', ...matching.map((silence) => silence.id)])) {
      const view = views.get(id);
      if (!view?.active) continue;
      if (view.hides.count++ < EXAMPLES)
        view.hides.alerts.push({ id: record.id, subject: checkPath(record.check) });
    }
  }
  return [...views.values()];
}
