/** The registration routes of a Consul agent. A registered check is a probe, so writing one takes the same rights. */
import { z } from 'zod';
import type { ConfigService } from '../../../config/live/service.js';
import { UserError } from '../../../lib/errors.js';
import { sidecarIdOf } from '../../../model/sidecar.js';
import type { ProbeCheck } from '../../../sources/probes/index.js';
import type { ProbeService } from '../../../sources/probes/loader.js';
import { PROBE_PREFIX, probeKeys } from '../../../sources/probes/records.js';
import type { AgentService } from '../../../sources/probes/registration.js';
import type { Store } from '../../../redis/store.js';
import { readJsonBody } from '../../json-body.js';
import { route, type Route } from '../../route.js';
import { asConsulCheck, consulCheckSchema } from './health.js';

const WRITE = { method: 'PUT', access: 'admin' } as const;
const READ = { method: 'GET', access: 'read' } as const;
const anyObject = z.record(z.string(), z.unknown());

const loadReader = () => import('../../../sources/probes/registration.js');
const deletions = (probes: readonly ProbeCheck[]) =>
  probes.map(({ probeId }): [string, string | null] => [PROBE_PREFIX + probeId, null]);

export function agentRoutes(probes: ProbeService, config: ConfigService, store: Store): Route[] {
  const servicesKey = probeKeys(store).services;

  async function allChecks(): Promise<ProbeCheck[]> {
    await config.catchUp();
    return probes.checks();
  }

  const ownChecks = async () => (await allChecks()).filter(({ isForeign }) => !isForeign);
  const checksOf = async (serviceId: string) =>
    (await ownChecks()).filter(({ check }) => serviceId !== '' && check.serviceId === serviceId);

  /** To Consul's clients an ID need be unique only on their node, so they do not expect to displace another's. */
  async function register(changes: Map<string, string | null>, mayRunCommands: boolean): Promise<void> {
    const taken = (await allChecks()).find((one) => one.isForeign && changes.has(PROBE_PREFIX + one.probeId));
    if (taken) {
      const { probeId, check } = taken;
      throw new UserError(`the ID ${JSON.stringify(probeId)} is taken by a probe of ${check.node}`, 409);
    }
    await config.apply(changes, { mayRunCommands });
  }

  /** Those that were registered, and those that only a probe names. */
  async function allServices(): Promise<Map<string, AgentService>> {
    const services = new Map<string, AgentService>();
    for (const { check } of await allChecks()) {
      const { serviceId: ID, service: Service, tags: Tags } = check;
      if (ID) services.set(ID, { ID, Service, Tags, Meta: {}, Address: '', Port: 0 });
    }
    for (const text of await store.run((redis) => redis.hvals(servicesKey))) {
      const service = JSON.parse(text) as AgentService;
      services.set(service.ID, service);
    }
    return services;
  }

  return [
    route({
      ...WRITE,
      path: '/v1/agent/check/register',
      summary: "Register a check as a probe, as in Consul's agent API",
      rawBody: anyObject,
      async handle({ bytes, mayRunCommands, reply }) {
        const entries = (await loadReader()).readCheck(readJsonBody(bytes), await allServices());
        await register(entries, mayRunCommands);
        return reply.send();
      },
    }),
    route({
      ...WRITE,
      path: '/v1/agent/check/deregister/*',
      summary: 'Delete the probe of a check',
      async handle({ params: { '*': id = '' }, reply }) {
        const found = (await ownChecks()).filter(({ probeId }) => probeId === id);
        if (found.length === 0) throw new UserError(`Unknown check ID ${JSON.stringify(id)}`, 404);
        await config.apply(new Map(deletions(found)));
        return reply.send();
      },
    }),
    route({
      ...WRITE,
      path: '/v1/agent/service/register',
      summary: "Register a service, with its checks as probes, as in Consul's agent API",
      query: z.object({ 'replace-existing-checks': z.enum(['', 'true', 'false']).default('false') }),
      rawBody: anyObject,
      async handle({ bytes, query, mayRunCommands, reply }) {
        const { service, probes: entries } = (await loadReader()).readService(readJsonBody(bytes));
        const replaced = query['replace-existing-checks'] === 'false' ? [] : await checksOf(service.ID);
        await register(new Map([...deletions(replaced), ...entries]), mayRunCommands);
        await store.run((redis) => redis.hset(servicesKey, service.ID, JSON.stringify(service)));
        return reply.send();
      },
    }),
    route({
      ...WRITE,
      path: '/v1/agent/service/deregister/*',
      summary: "Delete a service, and its probes and its sidecar's",
      async handle({ params: { '*': id = '' }, reply }) {
        const found = [...(await checksOf(id)), ...(await checksOf(sidecarIdOf(id)))];
        await config.apply(new Map(deletions(found)));
        const deleted = await store.run((redis) => redis.hdel(servicesKey, id));
        if (deleted + found.length === 0)
          throw new UserError(`Unknown service ID ${JSON.stringify(id)}`, 404);
        return reply.send();
      },
    }),
    route({
      ...READ,
      path: '/v1/agent/checks',
      summary: 'List the probes by ID, as a Consul agent lists its checks',
      response: z.record(z.string(), consulCheckSchema.extend({ ServiceTags: z.array(z.string()) })),
      async handle() {
        const listed = (await allChecks()).map(({ probeId, check, isAwaited }) => {
          // To Consul's clients, a check is critical until its first result.
          const status = isAwaited ? 'critical' : check.status;
          return [probeId, { ...asConsulCheck({ ...check, status }), ServiceTags: check.tags }] as const;
        });
        return Object.fromEntries(listed);
      },
    }),
    route({
      ...READ,
      path: '/v1/agent/services',
      summary: 'List by ID the services that are registered, or that a probe names',
      response: anyObject,
      handle: async () => Object.fromEntries(await allServices()),
    }),
  ];
}
