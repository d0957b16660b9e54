/** Reads the value of `probes/<id>`. Checking a definition loads none of the code that runs it. */
import { validateHeaderName, validateHeaderValue } from 'node:http';
import { formatDuration, SECOND } from '../../lib/duration.js';
import { UserError } from '../../lib/errors.js';
import { isRecord, parseJson } from '../../lib/json.js';
import { exceedsBytes, LIMITS } from '../../lib/limits.js';
import { SECRET_REFERENCE } from '../../lib/secrets.js';
import { cleanText, describeIssues, fold, httpUrl } from '../../lib/values.js';
import type { Address } from '../../net/index.js';
import { parseAddress } from './address.js';
import { canonicalFields, fieldsSchema, suggestField, type FieldName, type Fields } from './fields.js';

/** What a probe looks at. */
export type Target =
  | { kind: 'http'; url: string }
  | { kind: 'tcp'; address: Address }
  | { kind: 'grpc'; address: Address; service: string }
  | { kind: 'dns'; name: string; server?: Address }
  | { kind: 'script'; command: Command }
  | { kind: 'docker'; container: string; command: Command }
  | { kind: 'ssh'; destination: string; command: Command }
  | { kind: 'query'; query: string }
  | { kind: 'module'; path: string }
  | { kind: 'ttl'; ttlMs: number }
  | { kind: 'alias' };
export type Kind = Target['kind'];
export type Command = readonly [program: string, ...args: string[]];

export type Probe<K extends Kind = Kind> = Extract<Target, { kind: K }> & {
  id: string;
  fields: Fields;
  /** Zero for the kinds that are not run at an interval. */
  intervalMs: number;
  timeoutMs: number;
  outputBytes: number;
};

export const KIND_FIELDS = [
  'http',
  'tcp',
  'grpc',
  'dns',
  'args',
  'script',
  'docker_container_id',
  'ssh',
  'prepared_query',
  'module',
  'ttl',
  'alias_service',
  'alias_node',
] as const;
const DNS_PORT = 53;
const UNSUPPORTED_KINDS = new Set(['udp', 'h2ping', 'osservice']);
const PRIVILEGED_FIELDS: readonly FieldName[] = [
  'args',
  'script',
  'docker_container_id',
  'ssh',
  'module',
  'tls_ca_file',
  'tls_cert_file',
  'tls_key_file',
];
/** Fields that would silently do nothing for another kind. */
const FIELD_KINDS: readonly [FieldName, ...Kind[]][] = [
  ['expect', 'http', 'dns'],
  ['accepted_status_codes', 'http'],
  ['dns_type', 'dns'],
  ['dns_server', 'dns'],
  ['docker_host', 'docker'],
  ['ssh_port', 'ssh'],
  ['ssh_identity_file', 'ssh'],
  ['ssh_options', 'ssh'],
  ['ssh_script_file', 'ssh'],
  ['module_args', 'module'],
];

/** Throws a UserError that gives the reason. The key names the probe, whatever `id` the definition holds. */
export function parseProbe(id: string, text: string): Probe {
  if (id === '' || exceedsBytes(id, LIMITS.nameBytes))
    throw new UserError('a probe needs an id of up to 1 KiB');
  const fields = checkFields(readDefinition(text));
  const target = targetOf(fields);
  for (const [field, ...kinds] of FIELD_KINDS) {
    if (fields[field] !== undefined && !kinds.includes(target.kind))
      throw new UserError(`${field} is only for ${kinds.join(' and ')} probes`);
  }
  const scheduled = target.kind !== 'ttl' && target.kind !== 'alias';
  if (scheduled !== (fields.interval !== undefined)) {
    throw new UserError(
      scheduled ? 'interval is required, such as "10s"' : `${target.kind} probes take no interval`,
    );
  }
  const intervalMs = fields.interval ?? 0;
  const timeoutMs = fields.timeout || defaultTimeout(target.kind, intervalMs);
  const probe = { ...target, id, fields, intervalMs, timeoutMs, outputBytes: fields.output_max_size ?? 4096 };
  checkLimits(probe);
  return probe;
}

/** Refuses a limit that could never be met, since its owner would take silence for health. */
function checkLimits({ kind, fields, intervalMs, timeoutMs }: Probe): void {
  const { cert_days_warning: warningDays, cert_days_critical: criticalDays } = fields;
  const speaksTls =
    kind === 'http' || (kind === 'tcp' && fields.tcp_use_tls) || (kind === 'grpc' && fields.grpc_use_tls);
  if ((warningDays ?? criticalDays) !== undefined && !speaksTls)
    throw new UserError('cert_days_warning and cert_days_critical need http, tcp_use_tls or grpc_use_tls');
  if ((warningDays ?? Infinity) < (criticalDays ?? 0))
    throw new UserError('cert_days_warning cannot be below cert_days_critical');
  for (const field of ['response_time_warning', 'response_time_critical'] as const) {
    if (fields[field] === undefined) continue;
    if (intervalMs === 0) throw new UserError(`${kind} probes take no ${field}`);
    if (fields[field] >= timeoutMs)
      throw new UserError(
        `${field} must be below the timeout of ${formatDuration(timeoutMs)}; a bare number is seconds`,
      );
  }
  if ((fields.response_time_warning ?? 0) > (fields.response_time_critical ?? Infinity))
    throw new UserError('response_time_warning cannot be above response_time_critical');
  if (kind === 'dns' && fields.expect?.some(({ field = '*' }) => field !== '*'))
    throw new UserError('the only field of a rule in a dns probe is *');
}

/** Whether the definition runs a command, or names a file or a variable. */
export function probeRunsCommands(text: string): boolean {
  let definition;
  try {
    definition = readDefinition(text);
  } catch {
    return false; // parseProbe refuses it, with the better message.
  }
  const privileged = PRIVILEGED_FIELDS.some((field) => field in definition);
  return privileged || JSON.stringify(definition).search(SECRET_REFERENCE) !== -1;
}

function readDefinition(text: string): Record<string, unknown> {
  const definition = parseJson(cleanText(text) ?? '', 'the definition');
  if (!isRecord(definition)) throw new UserError('expected a JSON object: one Consul check definition');
  return canonicalFields(definition);
}

function checkFields(definition: Record<string, unknown>): Fields {
  const unsupported = Object.keys(definition).find((field) => UNSUPPORTED_KINDS.has(fold(field)));
  if (unsupported) throw new UserError(`${unsupported} checks are not supported`);
  const { data: fields, error } = fieldsSchema.safeParse(definition);
  if (error) throw new UserError(describeIssues(error) + suggestField(Object.keys(definition)));
  if ((fields.failures_before_warning ?? 0) > Math.max(1, fields.failures_before_critical ?? 0)) {
    throw new UserError('failures_before_warning cannot be above failures_before_critical');
  }
  if ((fields.tls_cert_file === undefined) !== (fields.tls_key_file === undefined)) {
    throw new UserError('tls_cert_file and tls_key_file go together');
  }
  for (const [name, values] of Object.entries(fields.header ?? {})) checkHeader(name, values);
  return fields;
}

function checkHeader(name: string, values: readonly string[]): void {
  try {
    validateHeaderName(name);
    for (const value of values)
      validateHeaderValue(name, Buffer.from(value.replace(SECRET_REFERENCE, '')).toString('latin1'));
  } catch {
    throw new UserError(`header ${JSON.stringify(name)} holds a character that HTTP does not allow`);
  }
}

function targetOf(fields: Fields): Target {
  const [target, other] = targetsOf(fields);
  if (!target) throw new UserError(`a probe needs one of ${KIND_FIELDS.join(', ')}`);
  if (!other) return target;
  const named = KIND_FIELDS.filter((field) => fields[field] !== undefined);
  throw new UserError(`a probe is of one kind, and this one sets ${named.join(' and ')}`);
}

function* targetsOf(fields: Fields): Generator<Target, undefined> {
  const { http, tcp, grpc, docker_container_id: container, ssh, prepared_query: query, module, ttl } = fields;
  if (http) yield { kind: 'http', url: urlOf(http) };
  if (tcp) yield { kind: 'tcp', address: addressOf('tcp', tcp) };
  if (grpc) {
    const [address = '', ...service] = grpc.split('/');
    yield { kind: 'grpc', address: addressOf('grpc', address), service: service.join('/') };
  }
  if (fields.dns) {
    const server =
      fields.dns_server === undefined ? undefined : addressOf('dns_server', fields.dns_server, DNS_PORT);
    yield { kind: 'dns', name: fields.dns, server };
  }
  if (container) yield { kind: 'docker', container, command: commandOf(fields) };
  if (ssh) yield { kind: 'ssh', destination: ssh, command: remoteCommandOf(fields) };
  if (!container && !ssh && (fields.args ?? fields.script))
    yield { kind: 'script', command: commandOf(fields) };
  if (query) yield { kind: 'query', query };
  if (module) yield { kind: 'module', path: module };
  if (ttl) yield { kind: 'ttl', ttlMs: ttl };
  if (fields.alias_service ?? fields.alias_node) yield { kind: 'alias' };
}

function urlOf(text: string): string {
  const reference = text.search(SECRET_REFERENCE);
  const valid =
    reference === -1 ? httpUrl.safeParse(text).success : reference === 0 || /^https?:\/\//i.test(text);
  if (!valid) throw new UserError('http: expected an http or https URL');
  return text;
}

function addressOf(field: string, text: string, usualPort?: number): Address {
  const address = parseAddress(text, usualPort);
  if (!address) throw new UserError(`${field}: expected host:port`);
  return address;
}

function commandOf({ args = [], script, shell = '/bin/sh' }: Fields): Command {
  const [program, ...rest] = args;
  if (program && !script) return [program, ...rest];
  if (script && args.length === 0) return [shell, '-c', script];
  throw new UserError('give the command either as args (a list) or as script (a line for the shell)');
}

function remoteCommandOf(fields: Fields): Command {
  const { ssh_script_file: file, script, args = [] } = fields;
  if (!file) return commandOf(fields);
  if (script) throw new UserError('give either ssh_script_file, with its arguments as args, or script');
  return [file, ...args];
}

function defaultTimeout(kind: Kind, intervalMs: number): number {
  if (kind === 'http' || kind === 'tcp') return Math.min(intervalMs, 10 * SECOND);
  return kind === 'grpc' || kind === 'dns' || kind === 'query' ? 10 * SECOND : 30 * SECOND;
}
