import { SECOND } from '../../model/duration.js';
import type { SourceContext } from '../source.js';
import { identifyAgent } from './agent.js';
import { ConsulClient, ConsulError } from './client.js';
import { DatacenterNames, watchesAllDatacenters } from './datacenters.js';
import { resolveEndpoint } from './endpoint.js';

const PATIENCE_MS = 3 * SECOND;

/** With `--consul-dc all` the home datacenter goes by Consul's name for it, which the first start asks for. */
export async function findHomeDatacenter(
  context: Pick<SourceContext, 'store' | 'checks' | 'options' | 'log'>,
): Promise<string | undefined> {
  const { options, log } = context;
  if (!watchesAllDatacenters(options)) return undefined;
  const names = new DatacenterNames(context);
  await names.refresh();
  if (names.isSettled || !options.watchChecks) return names.nameOf();
  const consul = new ConsulClient(resolveEndpoint(options, process.env), PATIENCE_MS);
  try {
    await names.learnFromAgent((await identifyAgent(consul, AbortSignal.timeout(PATIENCE_MS))).datacenter);
  } catch (error) {
    if (!(error instanceof ConsulError)) throw error;
    log.warn({}, `Consul cannot be asked, so until a restart webhooks and probes go under ${names.nameOf()}`);
  } finally {
    consul.close();
  }
  return names.nameOf();
}
