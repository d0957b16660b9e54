/**
 * Format 1 stored a pushed check under its names as they came, padding included, and read only the fields that
 * were spelt exactly. An alert that is open under such a name must still close.
 */
import { cleanName } from '../../lib/plain-text.js';
import { alertId, type Check, type CheckIdentity } from '../../model/check.js';
import { isSeenOrConfirmedFailing } from '../../model/record.js';
import type { KnownCheck, Report } from '../../model/report.js';
import type { SourceContext } from '../source.js';
import type { Push } from './push.js';

/** When the first push was read with its synonyms. What has failed since before then was filed without them. */
const SYNONYMS_SINCE = 'webhook:synonyms-since';

const identityOf = (
  { datacenter, node, serviceId, checkId }: CheckIdentity,
  read = (name: string) => name,
): CheckIdentity => ({
  datacenter: read(datacenter),
  node: read(node),
  serviceId: read(serviceId),
  checkId: read(checkId),
});
const isPadded = (check: Check) =>
  Object.values(identityOf(check)).some((name: string) => name !== cleanName(name));
export class FormerNames {
  readonly #context: SourceContext;
  /** The ids of checks with padded names, by the id of their clean name. No push adds to them. */
  #padded?: Map<string, string[]>;
  #synonymsSince?: number;

  constructor(context: SourceContext) {
    this.#context = context;
  }

  /** The push's report, with what it means for checks under former names. */
  async include({ report, formerly = [] }: Push): Promise<Report> {
    const passes = await this.#passesFor(formerly);
    return this.#redirect(passes.length > 0 ? { ...report, checks: [...passes, ...report.checks] } : report);
  }

  /** Several hosts may have shared one former name, so it gets only the pass that would have closed it. */
  async #passesFor(formerly: readonly Check[]): Promise<Check[]> {
    const { store, clock, checks } = this.#context;
    const since = (this.#synonymsSince ??= await store.run(async (redis) => {
      await redis.set(store.key(SYNONYMS_SINCE), clock.now(), 'NX');
      return Number(await redis.get(store.key(SYNONYMS_SINCE)));
    }));
    const failing = new Set(formerly.filter(({ status }) => status !== 'passing').map(alertId));
    return formerly.filter((check) => {
      const known = check.status === 'passing' ? checks.find(check) : undefined;
      if (known?.origin !== 'webhook' || failing.has(known.id)) return false;
      return (
        known.confirmed !== undefined && known.confirmed.status !== 'passing' && known.confirmed.since < since
      );
    });
  }

  /** A padded name keeps getting its check's news while it fails, so that nobody is paged twice. */
  #redirect(report: Report): Report {
    const { checks } = this.#context;
    const padded = (this.#padded ??= findPadded(checks.all()));
    if (padded.size === 0) return report;
    const gone: CheckIdentity[] = [];
    const redirected = report.checks.flatMap((check) => {
      const twins = (padded.get(alertId(check)) ?? [])
        .flatMap((id) => checks.get(id) ?? [])
        .filter(({ absent }) => !absent);
      gone.push(...twins.filter((twin) => !isSeenOrConfirmedFailing(twin)).map((twin) => twin.check));
      const copies = twins
        .filter(isSeenOrConfirmedFailing)
        .map((twin) => ({ ...check, ...identityOf(twin.check) }));
      const own = checks.find(check);
      return copies.length === 0 || (own && isSeenOrConfirmedFailing(own)) ? [check, ...copies] : copies;
    });
    return { ...report, checks: redirected, gone };
  }
}

function findPadded(all: Iterable<KnownCheck>): Map<string, string[]> {
  const padded = new Map<string, string[]>();
  for (const { id, origin, check } of all) {
    if ((origin !== 'webhook' && origin !== 'alertmanager') || !isPadded(check)) continue;
    const clean = alertId(identityOf(check, cleanName));
    padded.set(clean, [...(padded.get(clean) ?? []), id]);
  }
  return padded;
}
