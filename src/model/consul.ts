/** What only Consul says about a check. Most checks have none of it. */
export interface ConsulFacts {
  /** It is failing, and copies the status of other checks. */
  alias?: true;
  /** It is critical with no output, which is how an agent registers a check before it first runs it. */
  unrun?: true;
  /** Of an unrun check: how long its first run may take to come, where Consul tells. */
  intervalMs?: number;
  /** Of a critical probe: its service is deregistered if it stays so. */
  reapable?: true;
  /** On a server's `serfHealth`: how many servers the datacenter has. */
  servers?: number;
}

/** The place of a check that Consul removed because it failed. The check counts as failing until it is filled. */
export interface Vacancy {
  since: number;
}

/** Where consul-alerts kept everything in Consul's KV store, and its configuration under that. */
export const KEY_ROOT = 'consul-alerts/';
export const KEY_PREFIX = `${KEY_ROOT}config/`;

/** Consul's catalog tells what an alias copies only at the start of its output. The group is the name, escaped. */
export const ALIAS_OUTPUT = /^Aliased check "((?:[^"\\]|\\.)*)" failing/;
