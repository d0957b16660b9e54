/** Raises an alert when something that Tocsin stores is near its limit, and makes it critical at the limit. */
import type { ConfigService } from '../config/live/service.js';
import type { Admission, Usage } from '../engine/admission.js';
import { SECOND } from '../lib/duration.js';
import { describeSize, LIMITS } from '../lib/limits.js';
import { repeat } from '../lib/repeat.js';
import type { Stoppable } from '../lib/stoppable.js';
import { alertId, type Check, type Status } from '../model/check.js';
import { homeDatacenter } from '../model/options.js';
import { ownCheck } from '../model/own-check.js';
import type { SourceContext } from '../sources/source.js';
import type { SilenceStore } from '../state/silences.js';

const NEAR = 0.8;
/** So that a count which hovers at the mark does not page again and again. */
const CLEAR = 0.75;
const SHARED_FOR_MS = 30 * SECOND;
const SHARE_EVERY_MS = 10 * SECOND;

interface Parts {
  admission: Admission;
  /** How many stored checks this instance has no room for. */
  unloaded: () => number;
  silences: SilenceStore;
  config: ConfigService;
}

interface Gauge extends Usage {
  name: 'checks' | 'silences' | 'configuration';
  advice: string;
}

function gauges({ admission, unloaded, silences, config: { snapshot } }: Parts): Gauge[] {
  // It is full once an ordinary check might not fit.
  const checks = admission.usage(4 * LIMITS.outputBytes);
  const leftOut =
    unloaded() > 0
      ? `${unloaded()} stored checks are not loaded, and page only when they are next reported. `
      : '';
  return [
    {
      name: 'checks',
      ...checks,
      advice: `${leftOut}\`tocsin checks\` lists them, and \`tocsin forget\` removes them.`,
    },
    {
      name: 'silences',
      fullness: silences.fullness,
      limit: `${LIMITS.silences} silences or ${describeSize(LIMITS.silencesBytes)}`,
      advice: '`tocsin silence list` shows them.',
    },
    {
      name: 'configuration',
      fullness: Math.max(snapshot.entries.size / LIMITS.configKeys, snapshot.bytes / LIMITS.configBytes),
      limit: `${LIMITS.configKeys} keys or ${describeSize(LIMITS.configBytes)}`,
      advice: '`tocsin config list` shows them.',
    },
  ];
}

function checkOf({ name, limit, advice }: Gauge, status: Status, datacenter: string): Check {
  const outputs = {
    passing: `Tocsin has room again, under its limit of ${limit}`,
    warning: `Tocsin is near its limit of ${limit}, at which it refuses new ones`,
    critical: `Tocsin has reached its limit of ${limit}, and refuses new ones`,
  };
  return ownCheck(`limit:${name}`, {
    datacenter,
    check: `Limit on ${name}`,
    status,
    output: outputs[status],
    notes: advice,
  });
}

export function watchLimits(context: SourceContext, parts: Parts): Stoppable {
  const { store, checks, options } = context;
  const own = new Map<string, { status: Status; sharedAt: number }>();
  const keyOf = (name: string, status: Status) => store.key(`limit:${name}:${status}`);

  /** Instances may have different room, so each tells Redis of its own, and the worst counts. */
  async function share({ name, fullness }: Gauge): Promise<Status> {
    const { status: was, sharedAt } = own.get(name) ?? { status: 'passing', sharedAt: -Infinity };
    const status =
      fullness >= 1 ? 'critical' : fullness >= (was === 'passing' ? NEAR : CLEAR) ? 'warning' : 'passing';
    if (status === was && performance.now() - sharedAt < SHARE_EVERY_MS) return status;
    if (status !== was) await store.run((redis) => redis.del(keyOf(name, was)));
    if (status !== 'passing')
      await store.run((redis) => redis.set(keyOf(name, status), '', 'PX', SHARED_FOR_MS));
    own.set(name, { status, sharedAt: performance.now() });
    return status;
  }

  async function worstOf(name: string): Promise<Status> {
    const [critical, warning] = await store.run((redis) =>
      redis.mget(keyOf(name, 'critical'), keyOf(name, 'warning')),
    );
    return critical !== null ? 'critical' : warning !== null ? 'warning' : 'passing';
  }

  return repeat('watching the limits', SECOND, context.log, async () => {
    for (const gauge of gauges(parts)) {
      const mine = checkOf(gauge, await share(gauge), homeDatacenter(options));
      const known = checks.get(alertId(mine))?.check.status ?? 'passing';
      if (known === mine.status || (await worstOf(gauge.name)) !== mine.status) continue;
      await context.submit({ origin: 'self', checks: [mine] });
    }
  });
}
