/** With `--consul-dc all`, the home datacenter goes by Consul's name for it, which the first start asks for. */
import { SECOND } from '../../lib/duration.js';
import type { SourceContext } from '../source.js';
import { identifyAgent } from './agent.js';
import { ConsulClient, ConsulError } from './client.js';
import { DatacenterNames, watchesAllDatacenters } from './datacenters.js';
import { resolveEndpoint } from './endpoint.js';

type Context = Pick<SourceContext, 'store' | 'checks' | 'options' | 'log'>;

const PATIENCE_MS = 3 * SECOND;

/** The first answer stands, even a makeshift one: under another name, open alerts would never recover. */
export async function findHomeDatacenter(context: Context): Promise<string | undefined> {
  const { store, options } = context;
  if (!watchesAllDatacenters(options)) return undefined;
  const key = store.key('consul:home-for-all');
  const read = () => store.run((redis) => redis.get(key));
  if ((await read()) === null) {
    const name = await askAgent(context);
    await store.run((redis) => redis.setnx(key, name));
  }
  return (await read()) ?? undefined;
}

async function askAgent(context: Context): Promise<string> {
  const names = new DatacenterNames(context);
  const consul = new ConsulClient(resolveEndpoint(context.options, process.env), PATIENCE_MS);
  try {
    await names.learnFromAgent((await identifyAgent(consul, AbortSignal.timeout(PATIENCE_MS))).datacenter);
  } catch (error) {
    if (!(error instanceof ConsulError)) throw error;
    await names.refresh();
    context.log.warn(
      {},
      `Consul cannot be asked, so webhooks and probes that name no datacenter go under ${names.nameOf()}`,
    );
  } finally {
    consul.close();
  }
  return names.nameOf();
}
