import type { ConfigFile } from './config/live/file-users.js';
import { ConfigService } from './config/live/service.js';
import { DestinationHealth } from './delivery/health.js';
import { startDelivery } from './delivery/start.js';
import { Admission } from './engine/admission.js';
import { Expiry } from './engine/expiry.js';
import { submit } from './engine/intake.js';
import { renameDatacenter } from './engine/rename.js';
import { startEngine } from './engine/start.js';
import { allRoutes } from './http/routes/index.js';
import { LiveStream } from './http/routes/stream.js';
import { startServer } from './http/server.js';
import type { Check } from './model/check.js';
import { showTimesOf, systemClock, type Clock } from './lib/clock.js';
import { SteadyClock } from './lib/steady-clock.js';
import type { HistoryEvent } from './model/history.js';
import { defaultDatacenter, type Options } from './model/options.js';
import { repeat } from './lib/repeat.js';
import { StopStack } from './lib/stop-stack.js';
import type { Logger } from './lib/logger.js';
import { logEvents } from './monitor/activity.js';
import { startHeartbeat } from './monitor/heartbeat.js';
import { watchLimits } from './monitor/limit-alerts.js';
import { Metrics } from './monitor/metrics.js';
import { watchNotifiers } from './monitor/notifier-alerts.js';
import { SelfCheck } from './monitor/self-check.js';
import { startListeners } from './responding/listeners.js';
import { Presses } from './responding/presses.js';
import { blacklistEntry } from './routing/mutes.js';
import { readHome, settleHome, underRealName } from './sources/consul/home.js';
import type { SourceContext } from './sources/source.js';
import { startSources } from './sources/start.js';
import { latestChange } from './tracking/observe.js';
import { Replayer } from './replay/replayer.js';
import { historyAddition } from './state/history.js';
import { Journal, MAINTENANCE_MS } from './state/journal/journal.js';
import { Replica } from './state/replica.js';
import { roomIn } from './state/room.js';
import { SilenceStore } from './state/silences.js';
import { connectRedis } from './redis/connect.js';
import { Timekeeper } from './redis/timekeeper.js';

interface Surroundings {
  log: Logger;
  clock?: Clock;
  /** Written before any source starts. */
  initialConfig?: ReadonlyMap<string, string>;
  /** What `--config-file` holds. It is applied before any source starts. */
  configFile?: ConfigFile;
}

export type App = Awaited<ReturnType<typeof startApp>>;

/** sources → tracking → routing → ledger → queues → notifiers, with all state in Redis. */
export function startApp(flags: Options & { redisUrl: string }, surroundings: Surroundings) {
  const { log, clock = systemClock, initialConfig, configFile } = surroundings;
  return StopStack.start(async (running) => {
    const store = await connectRedis(flags, log);
    running.add({ stop: () => store.close() });
    showTimesOf(clock);
    const timekeeper =
      clock instanceof SteadyClock ? running.add(await Timekeeper.start(store, clock, log)) : undefined;
    const room = roomIn(flags.heapBytes);
    const replica = new Replica(store, room);

    const metrics = new Metrics();
    const onEvents = (events: readonly HistoryEvent[]) => {
      timekeeper?.noteWrite();
      logEvents(log, events);
      metrics.count(events);
    };
    const record = async (events: HistoryEvent[]) => {
      await replica.commit({ writes: new Map(), events });
      onEvents(events);
    };

    const config = running.add(
      await ConfigService.open(store, log, { pack: historyAddition, onStored: onEvents }),
    );
    if (configFile) await config.applyFile(configFile);
    if (initialConfig?.size) await config.apply(initialConfig);

    const journal = new Journal({
      store,
      clock,
      retentionMs: () => config.current.retentionMs,
      isKnown: (id) => replica.table.get(id) !== undefined,
    });
    await journal.begin();
    running.add(repeat('keeping the journal', MAINTENANCE_MS, log, () => journal.maintain()));
    const silences = new SilenceStore(store, (id, json) => journal.keepSilence(id, json));

    const isWorker = flags.role === 'worker';
    const tracking = running.add(
      await startEngine({
        replica,
        config,
        silences,
        clock,
        defaultDatacenter: (await readHome(store)).home ?? defaultDatacenter(flags),
        log,
        isWorker,
        onEvents,
      }),
    );
    const { engine } = tracking;
    timekeeper?.notBefore(latestChange(engine.table.records.values()));
    const home = await settleHome({ store, checks: engine.table, options: flags, log }, (from, to) =>
      renameDatacenter(engine, from, to),
    );
    engine.defaultDatacenter = home.name;
    const options = { ...flags, homeDatacenter: home.name };
    const health = new DestinationHealth(store, clock);
    const delivery = running.add(startDelivery({ engine, replica, store, health, options, log }));

    const admission = new Admission(engine.table, room, options.maxChecks, log);
    const expiry = running.add(new Expiry(engine, store, log));
    const context: SourceContext = {
      datacenterAlias: home.alias,
      async submit(given) {
        const report = underRealName(given, home);
        const stored = await submit(engine, store, report, admission);
        expiry.note(report);
        return stored;
      },
      checks: engine.table,
      settings: config,
      store,
      options,
      clock,
      log,
    };
    const isBlacklisted = (check: Check) => blacklistEntry(check, config.current) !== undefined;
    const sources = await startSources(running, context, isBlacklisted, config.mirrorConsul.bind(config));

    const selfCheck = running.add(await SelfCheck.start({ engine, store, config, silences, options, log }));
    const status = { engine, store, health, selfCheck, options };
    running.add(watchLimits(context, { admission, unloaded: () => engine.unloaded, silences, config }));
    running.add(watchNotifiers(context, engine, health));
    if (options.role !== 'ingest') running.add(startHeartbeat(status, log));

    const presses = new Presses({ tracking, silences, record }, store, log);
    if (options.role !== 'ingest') running.add(startListeners({ engine, config, presses, store, log }));

    const stream = new LiveStream(engine, store, log);
    const replayer = new Replayer(engine, store, config);
    const parts = {
      journal,
      replayer,
      context,
      config,
      tracking,
      loader: replica.loader,
      silences,
      sources,
      status,
      metrics,
      stream,
      record,
      isBlacklisted,
    };
    const { url, reloadCertificate } = running.add(
      await startServer(allRoutes(parts), options, log, metrics.timeRequest),
    );
    running.add(stream);
    running.add(replayer);
    return { url, reloadCertificate, config, tracking, delivery, sources, selfCheck, journal };
  });
}
