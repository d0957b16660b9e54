/**
 * A checks watch does not say which datacenter it is from, while a service watch and the agent do. With
 * no name in `--consul-dc`, this keeps one identity for their checks: the first input settles the name that
 * the home datacenter is tracked under, and the first to name it settles which of Consul's it is. Where the two
 * differ, the next start gives it its real name.
 */
import { NODE_HEALTH_CHECK } from '../../model/check.js';
import { homeDatacenter, type Options } from '../../model/options.js';
import type { SourceContext } from '../source.js';
import type { DatacenterNamer } from './listing.js';

export const HOME_KEY = 'consul:home';

type Context = Pick<SourceContext, 'store' | 'checks' | 'options' | 'log' | 'datacenterAlias'>;

const SETTLE = `
if ARGV[1] ~= '' then redis.call('HSETNX', KEYS[1], 'trackedAs', ARGV[1]) end
if ARGV[2] ~= '' then redis.call('HSETNX', KEYS[1], 'consulName', ARGV[2]) end
return redis.call('HMGET', KEYS[1], 'trackedAs', 'consulName')`;

/** The datacenters that `--consul-dc` names. None when it is unset or `all`. */
export function listedDatacenters({ consulDc = '' }: Pick<Options, 'consulDc'>): string[] {
  const names = consulDc.split(',').map((name) => name.trim());
  return names.includes('all') ? [] : [...new Set(names.filter(Boolean))];
}

export function watchesAllDatacenters({ consulDc = '' }: Pick<Options, 'consulDc'>): boolean {
  return consulDc.split(',').some((name) => name.trim() === 'all');
}

export class DatacenterNames {
  #trackedAs: string | undefined;
  #consulName: string | undefined;
  readonly #fallback: string;
  readonly #namedByFlag: boolean;
  readonly #context: Context;

  constructor(context: Context) {
    this.#context = context;
    this.#fallback = homeDatacenter(context.options);
    this.#namedByFlag = listedDatacenters(context.options).length > 0;
  }

  readonly nameOf: DatacenterNamer = (named) => {
    const { datacenterAlias, options } = this.#context;
    if (named === undefined || named === this.#consulName) return this.#trackedAs ?? this.#fallback;
    return named === datacenterAlias && !watchesAllDatacenters(options) ? this.#fallback : named;
  };

  /** Catches up with what other instances have settled. */
  async refresh(): Promise<void> {
    await this.#settle('', '');
  }

  async learnFromUnnamed(): Promise<void> {
    if (this.#trackedAs === undefined) await this.#settle(this.#fallback, '');
  }

  async learnFromAgent(name: string): Promise<void> {
    const keepsItsName = watchesAllDatacenters(this.#context.options) || this.#isTracked(name);
    await this.#learn(name, keepsItsName ? name : this.#fallback);
  }

  async learnFromServicePush(name: string, nodes: readonly string[]): Promise<void> {
    if (this.#namedByFlag || this.#consulName !== undefined) return;
    if (this.#isTracked(name) || !this.#areStrangers(nodes)) await this.#learn(name, name);
    else await this.refresh();
  }

  async #learn(name: string, trackAs: string): Promise<void> {
    await this.#settle(trackAs, '');
    // Checks that are already tracked under a name keep it.
    if (this.#trackedAs === name || !this.#isTracked(name)) await this.#settle('', name);
  }

  async #settle(trackAs: string, consulName: string): Promise<void> {
    if (this.#namedByFlag || this.#consulName !== undefined) return;
    const { store, log } = this.#context;
    const reply = await store.script(SETTLE, [store.key(HOME_KEY)], [trackAs, consulName]);
    [this.#trackedAs, this.#consulName] = (reply as (string | null)[]).map((name) => name ?? undefined);
    if (this.#consulName !== undefined && this.#consulName !== this.#trackedAs) {
      const message = `Consul's datacenter ${this.#consulName} is tracked as ${this.#trackedAs}`;
      log.info({}, `${message}, until the next start`);
    }
  }

  #isTracked(name: string): boolean {
    return [...this.#context.checks.datacenters()].includes(name);
  }

  /** Whether the home datacenter's nodes are known, from an unfiltered watch, and none of these is one. */
  #areStrangers(nodes: readonly string[]): boolean {
    const { checks } = this.#context;
    const home = this.nameOf();
    if (nodes.some((node) => [...checks.onNode(home, node)].length > 0)) return false;
    for (const { check } of checks.all()) {
      const isLiveNode = check.checkId === NODE_HEALTH_CHECK && check.status === 'passing';
      if (isLiveNode && check.datacenter === home) return true;
    }
    return false;
  }
}
