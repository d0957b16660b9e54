import { UserError } from '../lib/errors.js';

export interface Endpoint {
  host: string;
  port: number;
}

export type RedisAddress = {
  /** Names the server in messages. It holds no credentials. */
  label: string;
  tls: boolean;
  username?: string;
  password?: string;
  db: number;
} & (
  | { kind: 'socket'; path: string }
  | { kind: 'server'; server: Endpoint }
  | { kind: 'cluster'; nodes: Endpoint[] }
  | {
      kind: 'sentinel';
      sentinels: Endpoint[];
      master: string;
      sentinelUsername?: string;
      sentinelPassword?: string;
    }
);

const SCHEME = /^(?:redis(?<tls>s)?(?:\+(?<mode>sentinel|cluster))?|(?<socket>(?:redis\+)?unix))$/i;
// The URL class cannot read a list of hosts. Credentials run to the last `@` before the parameters.
const PARTS =
  /^(?<scheme>[^:/]+):\/\/(?:(?<login>(?:(?!\?sentinel-|\?db=).)*)@)?(?<hosts>[^/?]*)(?<path>[^?]*)(?:\?(?<query>.*))?$/s;
const ENDPOINT = /^(?:\[(?<ipv6>[\da-f:.]+)\]|(?<name>[\w.-]+))(?::(?<port>\d{1,5}))?$/i;
const PARAMETERS = ['db', 'sentinel-username', 'sentinel-password'];
const [REDIS_PORT, SENTINEL_PORT] = [6379, 26379];

/** No part of the URL is quoted, because a misplaced password could be in any of them. */
function malformed(cause: string): UserError {
  return new UserError(`bad --redis-url: ${cause}`);
}

function decode(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    throw malformed('write a literal % as %25');
  }
}

function readEndpoint(text: string, defaultPort: number): Endpoint {
  const { ipv6, name, port: digits } = ENDPOINT.exec(text)?.groups ?? {};
  const [host, port] = [ipv6 ?? name, Number(digits ?? defaultPort)];
  if (!host || port < 1 || port > 65535) throw malformed('expected host:port, with a port from 1 to 65535');
  return { host, port };
}

function readDatabase(text: string | null | undefined): number {
  if (text && !/^\d{1,9}$/.test(text)) throw malformed('the database must be a whole number');
  return Number(text ?? 0);
}

export function parseRedisUrl(url: string): RedisAddress {
  if (url.startsWith('/')) return { kind: 'socket', path: url, label: url, tls: false, db: 0 };
  const { scheme = '', login = '', hosts = '', path = '', query } = PARTS.exec(url.trim())?.groups ?? {};
  const form = SCHEME.exec(scheme.toLowerCase())?.groups;
  if (!form) {
    throw malformed('it must start with redis://, rediss://, redis+sentinel://, redis+cluster:// or unix://');
  }
  const parameters = new URLSearchParams(query?.replaceAll('+', '%2B'));
  if ([...parameters.keys()].some((name) => !PARAMETERS.includes(name))) {
    throw malformed(`the only parameters are ${PARAMETERS.join(', ')}`);
  }
  const [username = '', ...password] = login.includes(':') ? login.split(':') : ['', login];
  const common = {
    label: `${scheme}://${hosts}${path}`,
    tls: Boolean(form.tls),
    username: decode(username) || undefined,
    password: decode(password.join(':')) || undefined,
    db: readDatabase(parameters.get('db')),
  };

  if (form.socket) {
    if (hosts || !path) throw malformed('expected an absolute path, as in unix:///run/redis.sock');
    return { ...common, kind: 'socket', path: decode(path) };
  }
  const segments = path.split('/').filter(Boolean);
  const master = form.mode === 'sentinel' ? segments.shift() : undefined;
  if (segments.length > 0) common.db = readDatabase(segments.join('/'));
  const endpoints = (port: number) => hosts.split(',').map((host) => readEndpoint(host, port));

  if (form.mode === 'sentinel') {
    if (!master) throw malformed('name the master, as in redis+sentinel://host:26379/mymaster');
    return {
      ...common,
      kind: 'sentinel',
      sentinels: endpoints(SENTINEL_PORT),
      master: decode(master),
      sentinelUsername: parameters.get('sentinel-username') ?? undefined,
      sentinelPassword: parameters.get('sentinel-password') ?? undefined,
    };
  }
  if (form.mode === 'cluster') {
    if (common.db !== 0) throw malformed('a Cluster has only database 0; use --namespace');
    return { ...common, kind: 'cluster', nodes: endpoints(REDIS_PORT) };
  }
  if (hosts.includes(',')) throw malformed('several hosts need redis+sentinel:// or redis+cluster://');
  return { ...common, kind: 'server', server: readEndpoint(hosts, REDIS_PORT) };
}
