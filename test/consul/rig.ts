/** Runs the Consul sources on real Redis and a stand-in agent, and keeps what they report. */
import { test, vi } from 'vitest';
import { RedisUnavailableError } from '../../src/lib/errors.js';
import { startConsul } from '../../src/sources/consul/index.js';
import { startConsulStandIn } from '../support/consul.js';
import { openTestStore, recordingLog } from '../support/redis.js';

export const PACE = {
  waitMs: 150,
  patienceMs: 2000,
  gapMs: 5,
  pollMs: 20,
  longestBackoffMs: 40,
  yieldAfterMs: 60_000,
};

export const it = test.extend({
  rig: async ({ onTestFinished }, use) => {
    const consul = await startConsulStandIn();
    const store = await openTestStore();
    const services = [];
    const values = new Map();
    const rig = {
      store,
      consul,
      values,
      log: recordingLog(),
      reports: [],
      copies: [],
      now: 0,
      redisIsAway: false,
      context: (options = {}) => ({
        store,
        log: rig.log,
        clock: { now: () => rig.now, at: () => () => undefined },
        settings: { current: { values }, onChange: () => () => undefined },
        checks: { datacenters: () => [], onNode: () => [], all: () => [], find: () => undefined },
        options: { consulAddr: consul.address, nodeWatch: 'global', serviceWatch: 'global', ...options },
        async submit(report) {
          if (rig.redisIsAway) throw new RedisUnavailableError('away');
          return rig.reports.push({ ...report, copies: rig.copies.length }) > 0;
        },
      }),
      keep: (service) => services[services.push(service) - 1],
      start: (options = {}, pace = {}) =>
        rig.keep(
          startConsul(
            rig.context({ watchChecks: true, ...options }),
            async (entries) => void rig.copies.push(Object.fromEntries(entries)),
            { ...PACE, ...pace },
          ),
        ),
      listings: () => rig.reports.filter(({ origin }) => origin === 'consul'),
      seen: (checkId) =>
        rig
          .listings()
          .at(-1)
          ?.checks.find((check) => check.checkId === checkId)?.status,
      own: (name = 'dc1') =>
        rig.reports
          .flatMap(({ checks }) => checks)
          .findLast(({ checkId }) => checkId === `tocsin:consul:${name}`),
      healthReads: () => consul.requests.filter(({ path }) => path.startsWith('/v1/health/')),
    };
    onTestFinished(async () => {
      await Promise.all(services.map((service) => service.stop()));
      await Promise.all([consul.stop(), store.close()]);
    });
    await use(rig);
  },
});

export const waitFor = (condition) => vi.waitUntil(condition, { timeout: 20_000, interval: 10 });
