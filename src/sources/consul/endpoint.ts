/** Where Consul is and how to speak to it, from our flags and the variables that Consul's own tools read. */
import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { unescape } from 'node:querystring';
import { createSecureContext } from 'node:tls';
import { messageOf, UserError } from '../../lib/errors.js';
import { decodeText } from '../../lib/json.js';
import { holdsCertificate, type TlsSettings } from '../../net/index.js';
import type { Options } from '../../model/options.js';
import { parseBoolean } from '../../lib/values.js';

export interface Endpoint {
  /** The address for messages, without credentials. */
  label: string;
  /** Unset for plain HTTP. */
  tls?: TlsSettings;
  /** For an agent behind a reverse proxy. No trailing slash. */
  pathPrefix: string;
  /** For an agent on a Unix socket. Any other is at `label`. */
  socketPath?: string;
  /** `user:password`. */
  auth?: string;
  token?: string;
  /** Of Consul Enterprise. */
  namespace?: string;
  partition?: string;
}

type Environment = Readonly<Record<string, string | undefined>>;

const DEFAULT_PORT = 8500;
const SOCKET_SCHEME = 'unix://';

/** Whether the address was given, and is not just the default. */
export function namesConsul({ consulAddr }: Pick<Options, 'consulAddr'>): boolean {
  return Boolean(consulAddr ?? process.env.CONSUL_HTTP_ADDR);
}

export function resolveEndpoint(
  options: Pick<Options, 'consulAddr' | 'consulAclToken'>,
  env: Environment,
): Endpoint {
  const address = options.consulAddr?.trim() || env.CONSUL_HTTP_ADDR?.trim() || 'localhost';
  const token = readToken(options.consulAclToken, env);
  const auth = env.CONSUL_HTTP_AUTH || undefined;
  const tenancy = {
    namespace: env.CONSUL_NAMESPACE?.trim() || undefined,
    partition: env.CONSUL_PARTITION?.trim() || undefined,
  };
  if (address.startsWith(SOCKET_SCHEME)) {
    return {
      label: address,
      pathPrefix: '',
      socketPath: address.slice(SOCKET_SCHEME.length),
      auth,
      token,
      ...tenancy,
    };
  }

  const hasScheme = address.includes('://');
  const url = URL.parse(hasScheme ? address : `http://${address}`);
  if (!url || !/^https?:$/.test(url.protocol)) {
    throw new UserError('bad --consul-addr or CONSUL_HTTP_ADDR: expected host:port, a URL or unix://<path>');
  }
  const secure = url.protocol === 'https:' || parseBoolean(env.CONSUL_HTTP_SSL) === true;
  // URL drops a port that is its scheme's own.
  const schemePort = url.protocol === 'https:' ? 443 : 80;
  const port = Number(url.port) || (hasScheme || /:80\/?$/.test(address) ? schemePort : DEFAULT_PORT);
  return {
    label: `${secure ? 'https' : 'http'}://${url.hostname}:${port}`,
    tls: secure ? readTls(env) : undefined,
    pathPrefix: url.pathname.replace(/\/+$/, ''),
    auth: url.username ? unescape(`${url.username}:${url.password}`) : auth,
    token,
    ...tenancy,
  };
}

/** The query that keeps a request to the namespace and partition. Only lists of checks can span all namespaces. */
export function tenancyOf(
  path: string,
  { namespace, partition }: Endpoint,
): { ns?: string; partition?: string } {
  if (path.startsWith('/v1/health/')) return { ns: namespace, partition };
  const isScoped = /^\/v1\/(kv|agent\/(service|check))\//.test(path);
  return isScoped ? { ns: namespace === '*' ? undefined : namespace, partition } : {};
}

function readToken(flag: string | undefined, env: Environment): string | undefined {
  const token = (
    flag ||
    readNamedFile(env, 'CONSUL_HTTP_TOKEN_FILE')?.trim() ||
    env.CONSUL_HTTP_TOKEN
  )?.trim();
  if (token && !/^[ -~]+$/.test(token)) throw new UserError('the Consul ACL token must be one line of ASCII');
  return token || undefined;
}

function readTls(env: Environment): TlsSettings {
  const authorities = [readNamedFile(env, 'CONSUL_CACERT'), readNamedFile(env, 'CONSUL_CAPATH')];
  if (authorities.some((pem) => pem !== undefined && !holdsCertificate(pem))) {
    throw new UserError('CONSUL_CACERT or CONSUL_CAPATH holds no PEM certificate');
  }
  const files = {
    ca: authorities.filter(Boolean).join('\n') || undefined,
    cert: readNamedFile(env, 'CONSUL_CLIENT_CERT'),
    key: readNamedFile(env, 'CONSUL_CLIENT_KEY'),
  };
  if (!files.cert !== !files.key) throw new UserError('set both CONSUL_CLIENT_CERT and CONSUL_CLIENT_KEY');
  try {
    createSecureContext(files);
  } catch (error) {
    throw new UserError(`bad CONSUL_CLIENT_CERT or CONSUL_CLIENT_KEY: ${messageOf(error)}`);
  }
  return {
    ...files,
    verify: parseBoolean(env.CONSUL_HTTP_SSL_VERIFY) !== false,
    servername: env.CONSUL_TLS_SERVER_NAME || undefined,
  };
}

/** The text of the file that a variable names, or of all the files in that folder. */
function readNamedFile(env: Environment, variable: string): string | undefined {
  const path = env[variable];
  if (!path) return undefined;
  const isFolder = (file: string) => statSync(file).isDirectory();
  try {
    const files = isFolder(path) ? readdirSync(path).map((name) => join(path, name)) : [path];
    return files
      .filter((file) => !isFolder(file))
      .map((file) => decodeText(readFileSync(file)))
      .join('\n');
  } catch (error) {
    throw new UserError(`cannot read ${variable}: ${messageOf(error)}`);
  }
}
