/** Reads `HTTP_PROXY`, `HTTPS_PROXY` and `NO_PROXY`. */
import { BlockList, isIP } from 'node:net';
import { UserError } from '../lib/errors.js';
import { percentDecode } from '../lib/secrets.js';
import { addressOf, type Address } from './dial.js';

export interface Proxy extends Address {
  scheme: 'http' | 'https' | 'socks';
  login?: { username: string; password: string };
}

const SCHEMES: Record<string, Proxy['scheme']> = {
  'http:': 'http',
  'https:': 'https',
  'socks:': 'socks',
  'socks5:': 'socks',
  'socks5h:': 'socks',
};
const SOCKS_PORT = 1080;

function variable(name: string): string {
  return (process.env[name.toLowerCase()] || process.env[name] || '').trim();
}

/** The proxy that the environment names for a URL, if any. */
export function proxyFor(url: URL): Proxy | undefined {
  const name = url.protocol === 'https:' && variable('HTTPS_PROXY') ? 'HTTPS_PROXY' : 'HTTP_PROXY';
  const value = variable(name);
  if (!value) return undefined;
  const target = addressOf(url);
  const exceptions = variable('NO_PROXY').toLowerCase();
  if (exceptions.split(/[,\s]+/).some((entry) => covers(entry, target))) return undefined;

  const proxy = URL.parse(value.includes('://') ? value : `http://${value}`);
  const scheme = proxy && SCHEMES[proxy.protocol];
  if (!scheme) throw new UserError(`${name} is not a URL with http, https or socks5`);
  const [username, password] = [percentDecode(proxy.username), percentDecode(proxy.password)];
  return {
    ...addressOf(proxy),
    ...(scheme === 'socks' && !proxy.port && { port: SOCKS_PORT }),
    scheme,
    ...((username || password) && { login: { username, password } }),
  };
}

/** An entry is `*`, a domain with all below it, an address or a CIDR range. A domain or an address may have a port. */
function covers(entry: string, { host, port }: Address): boolean {
  if (entry === '*') return true;
  const [, name = entry, onlyPort] = (isIP(entry) ? null : /^\[?(.+?)\]?(?::(\d+))?$/.exec(entry)) ?? [];
  if (!name || (onlyPort && Number(onlyPort) !== port)) return false;
  const [network = '', bits] = name.split('/');
  if (isIP(network)) return isInRange(host, network, bits);
  return `.${host.replace(/\.$/, '')}`.endsWith(`.${name.replace(/^\*?\.|\.$/g, '')}`);
}

function isInRange(host: string, network: string, bits: string | undefined): boolean {
  if (isIP(host) !== isIP(network)) return false;
  const [family, mostBits] = isIP(network) === 4 ? (['ipv4', 32] as const) : (['ipv6', 128] as const);
  if (bits !== undefined && (!/^\d+$/.test(bits) || Number(bits) > mostBits)) return false;
  const range = new BlockList();
  range.addSubnet(network, Number(bits ?? mostBits), family);
  return range.check(host, family);
}
