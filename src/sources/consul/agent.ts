import { MINUTE, SECOND } from '../../lib/duration.js';
import { isRecord } from '../../lib/json.js';
import type { Options } from '../../model/options.js';
import { ConsulClient, ConsulError, jsonOf, listOf } from './client.js';
import { resolveEndpoint } from './endpoint.js';
import { isName } from './listing.js';

const AGENT_PATIENCE_MS = 5 * SECOND;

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

/**
 * Instances on many nodes may share one Redis, and each must speak for its own node, whoever holds the
 * watch. Rejects until the agent has answered once; after that the last answer stands.
 */
export function ownAgent(options: Options): () => Promise<Agent> {
  let known: Agent | undefined;
  let askedAt = 0;
  let asking: Promise<Agent> | undefined;

  async function ask(): Promise<Agent> {
    askedAt = performance.now();
    const consul = new ConsulClient(resolveEndpoint(options, process.env), AGENT_PATIENCE_MS);
    try {
      const found = await identifyAgent(consul, AbortSignal.timeout(AGENT_PATIENCE_MS));
      return (known = found.node ? found : (known ?? found));
    } finally {
      consul.close();
    }
  }

  return async () => {
    if (!known) return (asking ??= ask().finally(() => (asking = undefined)));
    if (performance.now() - askedAt > MINUTE) ask().catch(() => undefined);
    return known;
  };
}
