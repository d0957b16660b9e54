/** Settles at start-up what the home datacenter is called: the one of every input that names none. */
import { SECOND } from '../../lib/duration.js';
import type { CheckIdentity } from '../../model/check.js';
import { defaultDatacenter } from '../../model/options.js';
import type { Report } from '../../model/report.js';
import type { Store } from '../../redis/store.js';
import type { SourceContext } from '../source.js';
import { identifyAgent, readDatacenters } from './agent.js';
import { ConsulClient, ConsulError } from './client.js';
import { HOME_KEY, listedDatacenters, watchesAllDatacenters } from './datacenters.js';
import { resolveEndpoint } from './endpoint.js';
import { forgetSourcesIn } from './freshness.js';

type Context = Pick<SourceContext, 'store' | 'checks' | 'options' | 'log'>;

export interface Home {
  name: string;
  /** A name that it used to be tracked under, and still answers to. */
  alias?: string;
}

/** `home` is the last start's. `trackedAs` and `consulName` are as in `DatacenterNames`. */
type Stored = Partial<Record<'home' | 'alias' | 'trackedAs' | 'consulName', string>>;

const PATIENCE_MS = 3 * SECOND;

export function readHome(store: Store): Promise<Stored> {
  return store.run((redis) => redis.hgetall(store.key(HOME_KEY)));
}

/** The agent's datacenter, and with `--consul-dc all` the federation. Unset where Consul is not asked, or is away. */
async function askConsul({ options }: Context): Promise<{ own: string; all: string[] } | undefined> {
  const { watchChecks, watchEvents, consulKv, consulRegister, consulAddr } = options;
  const watchesAll = watchesAllDatacenters(options);
  if (!(watchChecks || watchEvents || consulKv || consulRegister || consulAddr || watchesAll))
    return undefined;
  const consul = new ConsulClient(resolveEndpoint(options, process.env), PATIENCE_MS);
  const signal = AbortSignal.timeout(PATIENCE_MS);
  try {
    const { datacenter: own } = await identifyAgent(consul, signal);
    return { own, all: watchesAll ? await readDatacenters(consul, signal) : [own] };
  } catch (error) {
    if (error instanceof ConsulError || signal.aborted) return undefined;
    throw error;
  } finally {
    consul.close();
  }
}

/** `rename` moves the checks of a datacenter that was tracked under a makeshift name. */
export async function settleHome(
  context: Context,
  rename: (from: string, to: string) => Promise<void>,
): Promise<Home> {
  const { store, options, checks, log } = context;
  const save = (fields: Stored) => store.run((redis) => redis.hset(store.key(HOME_KEY), fields));
  const stored = await readHome(store);
  const listed = listedDatacenters(options);
  const isNamed = listed.length > 0 && (stored.consulName !== undefined || stored.trackedAs === undefined);
  const answer = isNamed ? undefined : await askConsul(context);
  const real = stored.consulName ?? answer?.own;
  const makeshift = stored.trackedAs ?? stored.home ?? defaultDatacenter(options);
  let { alias, home = makeshift } = stored;

  if (real !== undefined) {
    const inUse = new Set(checks.datacenters());
    // A name that a flag gave is no makeshift, and checks that have the real name already keep it.
    const isMakeshift = makeshift !== real && (stored.consulName !== undefined || !inUse.has(real));
    const wasNamedByFlag = stored.trackedAs === undefined && makeshift !== defaultDatacenter({});
    if (isMakeshift && !wasNamedByFlag && (inUse.has(makeshift) || stored.trackedAs !== undefined)) {
      await rename(makeshift, real);
      await forgetSourcesIn(store, makeshift);
      await save({ alias: (alias = makeshift) });
    }
    await save({ trackedAs: real, consulName: real });
    home = listed.includes(home) && home !== alias ? home : real;
  } else if (listed.length === 0) home = makeshift;
  // The home stays while the flag lists it, so that reordering the flag moves no check and changes no key.
  const name = listed.length === 0 || listed.includes(home) ? home : defaultDatacenter(options);
  await save({ home: name });

  const watched = watchesAllDatacenters(options) ? answer?.all : listed;
  if (alias === undefined || name !== real || (watched?.includes(alias) ?? true)) return { name };
  log.warn(
    {},
    `the datacenter ${name} was tracked as ${alias}. That name still matches, but write ${name} in rules and URLs`,
  );
  return { name, alias };
}

/** Puts what a sender reports under the alias into the home datacenter, and lets rules match its checks by either name. */
export function underRealName(report: Report, { name, alias }: Home): Report {
  if (alias === undefined) return report;
  // Consul's datacenters have been through `DatacenterNames`.
  const mayUseAlias = report.origin !== 'consul' && report.origin !== 'derived';
  const placed = <Some extends Pick<CheckIdentity, 'datacenter'>>(some: Some): Some =>
    mayUseAlias && some.datacenter === alias ? { ...some, datacenter: name } : some;
  return {
    ...report,
    checks: report.checks
      .map(placed)
      .map((check) => (check.datacenter === name ? { ...check, datacenterAlias: alias } : check)),
    gone: report.gone?.map(placed),
    complete: report.complete && placed(report.complete),
  };
}
