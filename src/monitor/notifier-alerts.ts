import { allDestinations, type Config } from '../config/config.js';
import type { DestinationHealth, Health } from '../delivery/health.js';
import type { Engine } from '../engine/engine.js';
import { alertId, type Check } from '../model/check.js';
import { SECOND } from '../lib/duration.js';
import { clipBytes, LIMITS } from '../lib/limits.js';
import { homeDatacenter } from '../model/options.js';
import type { Lane } from '../model/ledger.js';
import { repeat } from '../lib/repeat.js';
import type { Stoppable } from '../lib/stoppable.js';
import { ownCheck } from '../model/own-check.js';
import { FAILING_DESTINATION_LABEL } from '../routing/profiles.js';
import type { SourceContext } from '../sources/source.js';

function checkOf({ destination, notifier, lastError }: Health, failing: boolean, datacenter: string): Check {
  return ownCheck(`notifier:${destination}`, {
    datacenter,
    check: `Notifier ${notifier}`,
    status: failing ? 'critical' : 'passing',
    output: failing
      ? clipBytes(`${notifier} keeps failing: ${lastError}`, LIMITS.outputBytes)
      : `${notifier} no longer fails`,
    notes: 'Alerts for this notifier are not arriving. `tocsin deliveries` lists them.',
    labels: { notifier, [FAILING_DESTINATION_LABEL]: destination },
  });
}

/** With nothing left to deliver or retry, a past failure is no longer trouble. */
function hasTrouble({ table }: Engine, destination: string): boolean {
  const isStuck = ({ dead, owed: [first] }: Lane) =>
    dead !== undefined || (first !== undefined && !first.held);
  for (const { lanes = [] } of table.active.values()) {
    if (lanes.some((lane) => lane.destination === destination && isStuck(lane))) return true;
  }
  return false;
}

/** A notifier that lacks a setting tries no send, so none fails, and yet nothing arrives. */
function noteUnready(engine: Engine, health: DestinationHealth): void {
  const unready = allDestinations(engine.policy.config).filter(
    ({ channel }) => channel.enabled && channel.notReady,
  );
  for (const { id, notifier, channel } of new Map(unready.map((one) => [one.id, one])).values()) {
    if (!hasTrouble(engine, id)) continue;
    health.note(
      { destination: id, notifier },
      { ok: false, error: channel.notReady ?? '', permanent: false },
    );
  }
}

function isEnabled({ destination }: Health, config: Config): boolean {
  return allDestinations(config).some(({ id, channel }) => id === destination && channel.enabled);
}

/** A disabled notifier keeps the time of its last delivery. An override that is gone keeps nothing. */
function isConfigured({ destination }: Health, config: Config): boolean {
  return allDestinations(config).some(({ id }) => id === destination);
}

/** Makes a destination that keeps failing an alert like any other. */
export function watchNotifiers(context: SourceContext, engine: Engine, health: DestinationHealth): Stoppable {
  const datacenter = homeDatacenter(context.options);
  return repeat('watching the notifiers', SECOND, context.log, async () => {
    const now = context.clock.now();
    const checks: Check[] = [];
    noteUnready(engine, health);
    for (const one of await health.read()) {
      const { config } = engine.policy;
      const enabled = isEnabled(one, config);
      const troubled = one.failingSince !== undefined && enabled && hasTrouble(engine, one.destination);
      const failing = troubled && now - (one.failingSince ?? now) >= config.notifierFailingAfterMs;
      const check = checkOf(one, failing, datacenter);
      const known = engine.table.get(alertId(check))?.check.status ?? 'passing';
      if (known !== check.status) checks.push(check);
      else if (!enabled && !isConfigured(one, config)) await health.forget(one.destination);
      else if (!troubled && one.failingSince !== undefined) await health.forgetFailure(one);
    }
    if (checks.length === 0) return;
    // Every instance watches. The time keeps a slow one from undoing what a later one saw.
    await context.submit({ origin: 'self', checks, order: { watch: 'notifiers', index: now } });
  });
}
