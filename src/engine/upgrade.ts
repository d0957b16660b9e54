import type { Config, Destination } from '../config/config.js';
import { needsUpgrade, upgraded } from '../ledger/upgrade.js';
import type { CheckRecord } from '../model/record.js';
import type { Replica } from '../state/replica.js';

const RECORDS_PER_COMMIT = 500;

/**
 * Rewrites the records that are still in format 1, before any decision reads them. Each record shows its own
 * format, so this can be cut short, or run by two instances at once.
 */
export async function upgradeRecords(
  replica: Replica,
  config: Config,
  defaultDatacenter: string,
): Promise<void> {
  const destinations = new Map<string, Destination>();
  const tried = new Set<string>();
  for (;;) {
    await replica.sync();
    const old = [...replica.table.active.values()].filter(needsUpgrade);
    if (old.length === 0) return;
    for (const { destination: id, notifier } of old.flatMap(({ lanes = [] }) => lanes)) {
      if (tried.has(id)) continue;
      tried.add(id);
      const overrides = id === notifier ? {} : await replica.keptSettings(id);
      const channel = overrides && (await config.openChannel(notifier, overrides));
      if (channel) destinations.set(id, { id, notifier, overrides, channel });
    }
    for (let start = 0; start < old.length; start += RECORDS_PER_COMMIT) {
      const context = { config, defaultDatacenter, keptSettings: new Map<string, Record<string, unknown>>() };
      const writes = new Map<string, CheckRecord>();
      for (const record of old.slice(start, start + RECORDS_PER_COMMIT)) {
        writes.set(record.id, upgraded(record, destinations, context));
      }
      await replica.commit({ writes, events: [], keptSettings: context.keptSettings });
    }
  }
}
