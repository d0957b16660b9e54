/** Which listings to watch, given the flags and what is known of Consul. */
import type { Check } from '../../model/check.js';
import type { Options } from '../../model/options.js';
import type { Agent } from './agent.js';
import { ConsulError, type ConsulRequest } from './client.js';
import { watchesAllDatacenters } from './datacenters.js';
import type { DatacenterNamer } from './listing.js';

/** One list of checks to follow. */
export interface Target {
  /** Names its lease, its freshness and its own check. Instances that watch the same thing share it. */
  name: string;
  /** As it is tracked. */
  datacenter: string;
  agentNode?: string;
  local?: true;
  /** Set where the target covers only part of the datacenter. */
  snapshot?: string;
  keeps?: (check: Check) => boolean;
  /** An error where Consul has not told us enough to ask. */
  request: ConsulRequest | ConsulError;
  /** Its datacenter has left the federation. */
  retired?: boolean;
}

export interface Survey {
  agent: Agent | ConsulError;
  /** Consul's names. None means the agent's own. */
  datacenters: readonly { name: string; retired?: boolean }[];
}

export function requestOf({ request }: Target): ConsulRequest {
  if (request instanceof ConsulError) throw request;
  return request;
}

const KINDS = {
  nodes: (check: Check) => check.serviceId === '',
  services: (check: Check) => check.serviceId !== '',
};

export function planTargets(
  { nodeWatch, serviceWatch, consulDc }: Pick<Options, 'nodeWatch' | 'serviceWatch' | 'consulDc'>,
  { agent, datacenters }: Survey,
  nameOf: DatacenterNamer,
): Target[] {
  const known = agent instanceof ConsulError ? undefined : agent;
  const target = (named: string | undefined, part: string[], request: Target['request']): Target => {
    const datacenter = nameOf(named);
    return {
      name: ['consul', datacenter, ...part].join(':'),
      datacenter,
      agentNode: named === known?.datacenter ? known?.node : undefined,
      snapshot: part.length > 0 ? ['consul', ...part].join(':') : undefined,
      request,
    };
  };
  const everywhere = (kind?: keyof typeof KINDS): Target[] => {
    const part = kind ? [kind] : [];
    const keeps = kind && KINDS[kind];
    const path = '/v1/health/state/any';
    if (datacenters.length === 0) {
      // With `all`, checks go under their datacenter's own name, so none may be read before it is known.
      const request = agent instanceof ConsulError && watchesAllDatacenters({ consulDc }) ? agent : { path };
      return [{ ...target(known?.datacenter, part, request), keeps }];
    }
    return datacenters.map(({ name, retired }) => ({
      ...target(name, part, { path, query: { dc: name } }),
      keeps,
      retired,
    }));
  };
  const here = (kind?: keyof typeof KINDS): Target => {
    if (!known?.node) {
      const why = 'a local watch needs the name of its node: let the ACL token read the agent';
      return target(
        known?.datacenter,
        ['local'],
        agent instanceof ConsulError ? agent : new ConsulError(why),
      );
    }
    const request = { path: `/v1/health/node/${encodeURIComponent(known.node)}` };
    return {
      ...target(known.datacenter, [kind ?? 'checks', known.node], request),
      local: true,
      keeps: kind && KINDS[kind],
    };
  };

  if (nodeWatch === serviceWatch) return nodeWatch === 'global' ? everywhere() : [here()];
  return nodeWatch === 'local'
    ? [here('nodes'), ...everywhere('services')]
    : [here('services'), ...everywhere('nodes')];
}
