/** `--watch-checks`: keeps one watch running for each listing that the flags and the federation call for. */
import { MINUTE } from '../../lib/duration.js';
import { messageOf } from '../../lib/errors.js';
import { pause } from '../../lib/repeat.js';
import type { Stoppable } from '../../lib/stoppable.js';
import { identifyAgent, readDatacenters, type Agent } from './agent.js';
import { ConsulError } from './client.js';
import { DatacenterNames, listedDatacenters, watchesAllDatacenters } from './datacenters.js';
import { backoffMs, type ConsulContext } from './follow.js';
import { forgetSource, noteOwnAgent } from './freshness.js';
import { planTargets, type Survey, type Target } from './targets.js';
import { watchTarget } from './watch-target.js';

/** A datacenter may drop off the list for a while, as when a server restarts. Until this long, that is an outage. */
const RETIRE_AFTER_MS = 60 * MINUTE;
const STOP_AFTER_MS = RETIRE_AFTER_MS + 10 * MINUTE;

/** No check is submitted before `configured` resolves. */
export function watchChecks(context: ConsulContext, configured: () => Promise<void>): Stoppable {
  const { consul, store, options, clock, pace, log } = context;
  const stopping = new AbortController();
  const { signal } = stopping;
  const names = new DatacenterNames(context);
  const watches = new Map<string, { target: Target; service: Stoppable }>();
  const unlistedSince = new Map<string, number | undefined>();
  let agent: Agent | undefined;

  /** What was learnt earlier stands while Consul cannot be asked. */
  async function survey(): Promise<Survey & { whole: boolean }> {
    let fault: ConsulError | undefined;
    try {
      const found = await identifyAgent(consul, signal);
      agent = found.node || found.datacenter !== agent?.datacenter ? found : agent;
      if (watchesAllDatacenters(options)) noteFederation(await readDatacenters(consul, signal));
    } catch (error) {
      if (!(error instanceof ConsulError)) throw error;
      fault = error;
    }
    if (agent) {
      await names.learnFromAgent(agent.datacenter);
      noteOwnAgent(store, names.nameOf(agent.datacenter), agent.node);
    } else await (watchesAllDatacenters(options) ? names.refresh() : names.learnFromUnnamed());
    const federation = [...unlistedSince].map(([name, since]) => ({
      name,
      retired: since !== undefined && clock.now() - since >= RETIRE_AFTER_MS,
    }));
    return {
      agent: agent ?? new ConsulError(messageOf(fault)),
      datacenters: [...listedDatacenters(options).map((name) => ({ name })), ...federation],
      whole: !fault,
    };
  }

  function noteFederation(listed: readonly string[]): void {
    for (const [name, since] of unlistedSince) {
      if (since === undefined) unlistedSince.set(name, clock.now());
      else if (clock.now() - since >= STOP_AFTER_MS) unlistedSince.delete(name);
    }
    for (const name of listed) unlistedSince.set(name, undefined);
  }

  async function reconcile(targets: readonly Target[]): Promise<void> {
    for (const target of targets) {
      const running = watches.get(target.name);
      if (running) running.target = target;
      else {
        const latest = () => watches.get(target.name)?.target ?? target;
        watches.set(target.name, { target, service: watchTarget(context, latest, configured) });
        log.info({ consul: consul.label, watch: target.name }, "watching Consul's checks");
      }
    }
    for (const [name, { service }] of watches) {
      if (targets.some((target) => target.name === name)) continue;
      await service.stop();
      await forgetSource(store, name);
      watches.delete(name);
    }
  }

  async function supervise(): Promise<void> {
    for (let failures = 0; !signal.aborted;) {
      try {
        const found = await survey();
        if (!signal.aborted) await reconcile(planTargets(options, found, names.nameOf));
        failures = found.whole ? 0 : failures + 1;
      } catch (error) {
        log.debug({ cause: messageOf(error) }, 'cannot plan the Consul watches');
        failures++;
      }
      await pause(failures > 0 ? backoffMs(pace, failures) : pace.waitMs, signal);
    }
    await Promise.all([...watches.values()].map(({ service }) => service.stop()));
  }

  const finished = supervise();
  return {
    stop() {
      stopping.abort();
      return finished;
    },
  };
}
