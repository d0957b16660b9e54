import type { ConfigService } from '../../config/live/service.js';
import type { RunningEngine } from '../../engine/start.js';
import type { Check } from '../../model/check.js';
import type { HistoryEvent } from '../../model/history.js';
import { homeDatacenter } from '../../model/options.js';
import type { Metrics } from '../../monitor/metrics.js';
import type { SourceContext } from '../../sources/source.js';
import type { Sources } from '../../sources/start.js';
import type { Replayer } from '../../replay/replayer.js';
import type { Journal } from '../../state/journal/journal.js';
import type { Loader } from '../../state/loader.js';
import type { SilenceStore } from '../../state/silences.js';
import type { StatusParts } from '../../views/status.js';
import { withOpenApi } from '../openapi.js';
import type { Route } from '../route.js';
import { agentRoutes } from './compat/agent.js';
import { alertRoutes } from './alerts.js';
import { answerRoutes } from './answers.js';
import { backupRoutes } from './backup.js';
import { bulkRoutes } from './bulk.js';
import { checkRoutes } from './checks.js';
import { configRoutes } from './config.js';
import { dashboardRoutes } from './dashboard.js';
import { deliveryRoutes } from './deliveries.js';
import { explainRoutes } from './explain.js';
import { groupRoutes } from './groups.js';
import { healthRoutes } from './compat/health.js';
import { historyRoutes } from './history.js';
import { journalRoutes } from './journal.js';
import { kvRoutes } from './compat/kv.js';
import { notifierRoutes } from './notifiers.js';
import { probeListRoutes } from './probe-list.js';
import { probeRoutes } from './probes.js';
import { processRoutes } from './compat/process.js';
import { silenceRoutes } from './silences.js';
import { statusRoutes } from './status.js';
import type { LiveStream } from './stream.js';
import { verifyRoutes } from './compat/verify.js';
import { webhookRoutes } from './webhooks.js';

interface Parts {
  context: SourceContext;
  config: ConfigService;
  tracking: RunningEngine;
  loader: Loader;
  journal: Journal;
  replayer: Replayer;
  silences: SilenceStore;
  sources: Sources;
  status: StatusParts;
  metrics: Metrics;
  stream: LiveStream;
  record: (events: HistoryEvent[]) => Promise<void>;
  isBlacklisted: (check: Check) => boolean;
}

export function allRoutes(parts: Parts): Route[] {
  const { context, config, tracking, status } = parts;
  const { engine, store, options } = status;
  return withOpenApi([
    ...processRoutes(context, parts.sources.cues),
    ...webhookRoutes(context),
    ...probeRoutes(parts.sources.probes, config),
    ...agentRoutes(parts.sources.probes, config, store),
    ...probeListRoutes(parts.sources.probes, config),
    ...healthRoutes(context, parts.isBlacklisted),
    ...verifyRoutes(context),
    ...statusRoutes(status, parts.metrics),
    ...alertRoutes(tracking, store),
    ...groupRoutes(engine),
    ...bulkRoutes(engine),
    ...checkRoutes(engine, parts.loader),
    ...silenceRoutes(parts),
    ...answerRoutes(engine, store, context.log),
    ...deliveryRoutes(engine, store),
    ...notifierRoutes(status),
    ...historyRoutes(store, engine),
    ...explainRoutes(engine, store, parts.sources.probes, homeDatacenter(options)),
    ...journalRoutes({ ...parts, engine, store }),
    ...parts.stream.routes,
    ...kvRoutes(config),
    ...configRoutes(config),
    ...backupRoutes(store, config, tracking),
    ...dashboardRoutes(),
  ]);
}
