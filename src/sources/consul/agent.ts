import { isRecord } from '../../model/json.js';
import { ConsulError, jsonOf, listOf, type ConsulClient } from './client.js';
import { isName } from './listing.js';

export interface Agent {
  datacenter: string;
  /** Unknown to a token that may not read the agent. */
  node?: string;
}

/** Nearest first, which puts the agent's own at the head. It needs no ACL. */
export async function readDatacenters(
  consul: ConsulClient,
  signal: AbortSignal,
): Promise<[string, ...string[]]> {
  const [first, ...others] = listOf(await consul.send({ path: '/v1/catalog/datacenters' }, signal)).filter(
    isName,
  );
  if (!first) throw new ConsulError(`Consul at ${consul.label} lists no datacenter`);
  return [first, ...others];
}

export async function identifyAgent(consul: ConsulClient, signal: AbortSignal): Promise<Agent> {
  try {
    const body = jsonOf(await consul.send({ path: '/v1/agent/self' }, signal));
    const { Datacenter, NodeName } = isRecord(body) && isRecord(body.Config) ? body.Config : {};
    if (isName(Datacenter) && isName(NodeName)) return { datacenter: Datacenter, node: NodeName };
  } catch (error) {
    // The policy that consul-alerts asks for does not cover the agent.
    if (!(error instanceof ConsulError) || error.status === undefined) throw error;
  }
  const [datacenter] = await readDatacenters(consul, signal);
  return { datacenter };
}
