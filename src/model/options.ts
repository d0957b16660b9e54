import type { LogLevel } from '../lib/logger.js';

export const ROLES = ['all', 'ingest', 'worker'] as const;
export const WATCH_SCOPES = ['local', 'global'] as const;

/** The flags of `tocsin start`, with defaults filled in. */
export interface Options {
  alertAddr: string;
  urlFile?: string;
  tlsCert?: string;
  tlsKey?: string;
  adminToken?: string;
  ingestToken?: string;
  readToken?: string;
  responderToken?: string;
  privateStatus: boolean;
  allowRemoteCommands: boolean;

  redisUrl?: string;
  /** A file of certificates to trust for `rediss://`. */
  redisCa?: string;
  dataDir: string;
  namespace: string;
  role: (typeof ROLES)[number];
  configFile?: string;
  logLevel: LogLevel;
  /** Unset means as many as the heap can hold. */
  maxChecks?: number;
  /** No flag: the heap to reckon with, for an app that shares its process. Unset means Node's limit. */
  heapBytes?: number;

  watchChecks: boolean;
  watchEvents: boolean;
  /** Unset means on with `watchChecks` or `watchEvents`. */
  consulKv?: boolean;
  consulRegister: boolean;
  /** What ACLs let Tocsin see of the catalog counts as all of it. */
  consulPartialView?: boolean;
  /** Unset means `CONSUL_HTTP_ADDR`, then `localhost:8500`. */
  consulAddr?: string;
  /** One name, names with commas between, or `all`. Unset means the agent's own. */
  consulDc?: string;
  /** No flag: learnt at start-up where `consulDc` is `all`. */
  homeDatacenter?: string;
  consulAclToken?: string;
  nodeWatch: (typeof WATCH_SCOPES)[number];
  serviceWatch: (typeof WATCH_SCOPES)[number];
}

/** The datacenter that incident keys and messages leave out. Keys must not change, so only the flag sets it. */
export function defaultDatacenter({ consulDc }: Pick<Options, 'consulDc'>): string {
  const first = consulDc?.split(',')[0]?.trim();
  return first && first !== 'all' ? first : 'dc1';
}

/** The datacenter of a webhook, a probe or a question that names none. */
export function homeDatacenter(options: Pick<Options, 'consulDc' | 'homeDatacenter'>): string {
  return options.homeDatacenter ?? defaultDatacenter(options);
}
