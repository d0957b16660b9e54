import { z } from 'zod';
import type { DestinationHealth, Health } from '../delivery/health.js';
import type { Engine } from '../engine/engine.js';
import { isoTime } from '../lib/clock.js';
import { counted } from '../lib/counted.js';
import type { Options } from '../model/options.js';
import { VERSION } from '../lib/version.js';
import { recentTruncation } from '../sources/alertmanager/push.js';
import { readAllSources } from '../sources/consul/freshness.js';
import type { Store } from '../redis/store.js';
import { listenerFaults } from '../responding/listeners.js';
import { isoIfSet, standings, timeSchema } from './alerts.js';
import { openDeliveries } from './deliveries.js';
import {
  notifierProblems,
  problemSchema,
  sourceProblems,
  unreachedProblems,
  type Problem,
  type Unreached,
} from './problems.js';
import { setupHints } from './setup-hints.js';

const backlogSchema = z.object({ waiting: z.number(), retrying: z.number(), dead: z.number() });

export const notifierSchema = backlogSchema.extend({
  name: z.string(),
  type: z.string(),
  state: z.enum(['ok', 'failing', 'incomplete', 'disabled']),
  error: z.string().optional(),
  failingSince: timeSchema.optional(),
  lastSuccessAt: timeSchema.optional(),
  oldestWaitingAt: timeSchema.optional(),
});
export type NotifierView = z.output<typeof notifierSchema>;

const sourceSchema = z.object({
  name: z.string(),
  datacenter: z.string(),
  lastReadAt: timeSchema,
  stale: z.boolean(),
  error: z.string().optional(),
});

export const statusSchema = z.object({
  version: z.string(),
  now: timeSchema,
  role: z.string(),
  namespace: z.string(),
  checks: z
    .object({ passing: z.number(), warning: z.number(), critical: z.number() })
    .describe('As last observed'),
  alerts: z.object({ firing: z.number(), pending: z.number(), acknowledged: z.number(), muted: z.number() }),
  deliveries: backlogSchema,
  silences: z.number(),
  sources: z.array(sourceSchema),
  notifiers: z.array(notifierSchema),
  senders: z.number().describe('Running instances that can send'),
  unreached: z
    .number()
    .describe('Confirmed, unmuted failures that have reached no person for `delivery/failing-after`'),
  problems: z
    .array(problemSchema)
    .describe('What keeps a page from going out. Any of them stops the heartbeat'),
  hints: z.array(z.string()).describe('What is worth knowing, and no fault now'),
});
export type StatusView = z.output<typeof statusSchema>;

export interface Findings {
  problems: Problem[];
  unreached: Unreached[];
  senders: number;
  /** A recent loss of data in Redis. */
  loss?: string;
}

/** What an instance finds when it checks itself. */
export interface SelfChecking {
  findings(): Promise<Findings>;
  /** Why this instance could not carry a change through to a notifier. Throws if Redis is the cause. */
  whyNotReady(): Promise<string | undefined>;
}

export interface StatusParts {
  selfCheck: SelfChecking;
  engine: Engine;
  store: Store;
  health: DestinationHealth;
  options: Options;
}

export async function sourceViews(store: Store): Promise<StatusView['sources']> {
  return (await readAllSources(store)).map(({ name, datacenter, lastReadAt, stale, error }) => ({
    name,
    datacenter,
    lastReadAt: isoTime(lastReadAt),
    stale,
    error,
  }));
}

function strandedError(count: number, isConfigured: boolean): string | undefined {
  if (count === 0) return undefined;
  const waiting = counted(count, 'delivery waits', 'deliveries wait');
  return `${waiting} until it is ${isConfigured ? 'enabled' : 'configured'} again; see \`tocsin deliveries\``;
}

function notifierViews({ table, policy }: Engine, healths: readonly Health[]): NotifierView[] {
  const newBacklog = () => ({ waiting: 0, retrying: 0, dead: 0, oldest: Infinity });
  const backlogs = new Map([...policy.config.notifiers.keys()].map((name) => [name, newBacklog()]));
  for (const { lane, notice, state } of openDeliveries(table.active.values())) {
    const backlog = backlogs.get(lane.notifier) ?? newBacklog();
    backlogs.set(lane.notifier, backlog);
    backlog[state]++;
    // A member of a group waits on purpose until its carrier has something to send.
    const due = lane.job?.group && !lane.retry ? table.records.get(lane.job.id)?.lanes?.[0]?.owed[0] : notice;
    // What stands behind a held notice is held with it, so only a lane's first can be late.
    if (notice === lane.owed[0] && !notice.held && due)
      backlog.oldest = Math.min(backlog.oldest, Math.max(notice.at, due.at));
  }
  return [...backlogs].map(([name, { oldest, ...counts }]) => {
    const channel = policy.config.notifiers.get(name)?.channel;
    const own = healths.filter(({ notifier }) => notifier === name);
    const failing = own.find(({ failingSince }) => failingSince !== undefined);
    const successes = own.flatMap(({ lastSuccessAt }) => lastSuccessAt ?? []);
    const stranded = channel?.passive ? 0 : counts.waiting + counts.retrying;
    return {
      name,
      type: channel?.type ?? 'unknown',
      state: !channel?.enabled ? 'disabled' : failing ? 'failing' : channel.notReady ? 'incomplete' : 'ok',
      error: channel?.enabled ? (failing?.lastError ?? channel.notReady) : strandedError(stranded, !!channel),
      failingSince: isoIfSet(failing?.failingSince),
      lastSuccessAt: successes.length > 0 ? isoTime(Math.max(...successes)) : undefined,
      oldestWaitingAt: oldest === Infinity ? undefined : isoTime(oldest),
      ...counts,
    };
  });
}

export async function readStatus(parts: StatusParts): Promise<StatusView> {
  const { engine, store, health, selfCheck, options } = parts;
  const [sources, healths] = await Promise.all([sourceViews(store), health.read(), engine.sync()]);
  const { problems, unreached, senders, loss } = await selfCheck.findings();
  const [truncation, deaf] = await Promise.all([
    recentTruncation(store),
    listenerFaults(store, engine.policy.config),
  ]);
  const { table, policy, clock } = engine;
  const checks = { passing: 0, warning: 0, critical: 0 };
  for (const { check } of table.all()) checks[check.status]++;
  const alerts = { firing: 0, pending: 0, acknowledged: 0, muted: 0 };
  for (const { state } of standings(table.active.values(), policy, clock.now())) alerts[state]++;
  const notifiers = notifierViews(engine, healths).map((view): NotifierView => {
    const lacksSecret = view.state === 'ok' && problems.some(({ notifier }) => notifier === view.name);
    return lacksSecret ? { ...view, state: 'incomplete' } : view;
  });
  const total = (state: keyof StatusView['deliveries']) =>
    notifiers.reduce((sum, one) => sum + one[state], 0);
  return {
    version: VERSION,
    now: isoTime(clock.now()),
    role: options.role,
    namespace: options.namespace,
    checks,
    alerts,
    deliveries: { waiting: total('waiting'), retrying: total('retrying'), dead: total('dead') },
    silences: policy.silences.items.filter(({ endsAt = Infinity }) => endsAt > clock.now()).length,
    sources,
    notifiers,
    senders,
    unreached: unreached.length,
    problems: [
      ...sourceProblems(sources),
      ...notifierProblems(notifiers, policy.config, clock.now()),
      ...problems,
      ...unreachedProblems(unreached, policy.config),
    ],
    hints: [
      ...deaf,
      ...(truncation ? [truncation] : []),
      ...(loss ? [loss] : []),
      ...setupHints(policy.config),
    ],
  };
}
