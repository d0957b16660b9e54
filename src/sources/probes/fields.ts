/** The fields of a definition, and how they may be spelled. */
import { z } from 'zod';
import { parseStatus, statusFault } from '../../model/check.js';
import { DAY, parseDuration, SECOND } from '../../lib/duration.js';
import { isRecord } from '../../lib/json.js';
import { exceedsBytes, LIMITS } from '../../lib/limits.js';
import { patternSchema } from '../../lib/pattern.js';
import {
  duration,
  flag,
  fold,
  mergeBlocks,
  readWith,
  text,
  textList,
  wholeNumber,
} from '../../lib/values.js';

const name = text.refine((value) => !exceedsBytes(value, LIMITS.nameBytes), 'a name is at most 1 KiB');
const status = readWith('passing, warning or critical', parseStatus, statusFault);
const span = duration(SECOND);
const period = span.refine((ms) => ms >= 100, 'expected 100ms or more');

const days = readWith('a number of days', (value) => {
  const ms = parseDuration(String(value), DAY);
  return ms === undefined ? undefined : ms / DAY;
});

const RECORD_TYPES = ['A', 'AAAA', 'CNAME', 'MX', 'NS', 'PTR', 'SOA', 'SRV', 'TXT'] as const;
export type RecordType = (typeof RECORD_TYPES)[number];

const codeRange = readWith('a status code such as 401, 3xx or 200-204', (value) => {
  const [, from = '', to = from] =
    /^([1-9](?:\d\d|xx))(?:\s*-\s*([1-9]\d\d))?$/i.exec(String(value).trim()) ?? [];
  const range = [Number(from.replace(/x/gi, '0')), Number(to.replace(/x/gi, '9'))] as const;
  return from && range[0] <= range[1] ? range : undefined;
});

/** HCL gives a block as an object, or as a list of one. */
export function block(value: unknown): unknown {
  return Array.isArray(value) && value.length === 1 ? value[0] : value;
}

function listOf<Item extends z.ZodType>(item: Item) {
  return z.preprocess((value): unknown => (Array.isArray(value) ? value : [value]), z.array(item));
}

const rule = z
  .strictObject({
    field: text.optional(),
    exact: listOf(text).optional(),
    contains: text.optional(),
    regex: patternSchema.optional(),
    present: flag.optional(),
    invert: flag.default(false),
    otherwise: status.refine((value) => value !== 'passing', 'expected warning or critical').optional(),
  })
  .refine(
    ({ exact, contains, regex, present }) =>
      [exact, contains, regex, present].filter((test) => test !== undefined).length === 1,
    'a rule needs exactly one of exact, contains, regex and present',
  );
export type Rule = z.output<typeof rule>;

export const fieldsSchema = z
  .strictObject({
    id: name,
    name,
    reports_as: name,
    notes: text,
    service_id: name,
    service_name: name,
    node: name,
    datacenter: name,
    tags: textList,
    labels: z.preprocess(mergeBlocks, z.record(name, text)),
    token: text,
    deregister_critical_service_after: span,
    registered: flag,
    output_max_size: wholeNumber.refine(
      (size) => size >= 64 && size <= LIMITS.outputBytes,
      `expected 64 to ${LIMITS.outputBytes} bytes`,
    ),

    disabled: flag,
    status,
    interval: period,
    failing_interval: period,
    broken_interval: period,
    initial_delay: span,
    timeout: span.refine((ms) => ms <= 86_400 * SECOND, 'expected 24h or less'),
    success_before_passing: wholeNumber,
    failures_before_warning: wholeNumber,
    failures_before_critical: wholeNumber,
    response_time_warning: span,
    response_time_critical: span,
    max_concurrent: wholeNumber.refine((count) => count > 0, 'expected 1 or more'),

    http: text,
    method: text.refine((method) => /^[a-z-]+$/i.test(method), 'expected an HTTP method such as GET'),
    header: z.preprocess(mergeBlocks, z.record(z.string(), listOf(text))),
    body: text,
    disable_redirects: flag,
    accepted_status_codes: z.preprocess(
      (value) => (typeof value === 'string' ? value.split(',') : value),
      listOf(codeRange),
    ),
    expect: listOf(rule),
    tcp: text,
    tcp_use_tls: flag,
    grpc: text,
    grpc_use_tls: flag,
    tls_skip_verify: flag,
    tls_server_name: text,
    tls_ca_file: text,
    tls_cert_file: text,
    tls_key_file: text,
    cert_days_warning: days,
    cert_days_critical: days,
    dns: text.refine((host) => /^[^\s/:]{1,254}$/.test(host), 'expected a name such as shop.example.com'),
    dns_type: readWith(`one of ${RECORD_TYPES.join(', ')}`, (value) =>
      RECORD_TYPES.find((type) => type === String(value).trim().toUpperCase()),
    ),
    dns_server: text,

    args: z.array(text, { error: 'expected a list: the program, then its arguments' }),
    script: text,
    shell: text,
    docker_container_id: text,
    docker_host: text.refine(
      (host) => /^(unix|tcp|https?):\/\/./.test(host),
      'expected unix:///path, tcp://host:port or https://host:port',
    ),
    ssh: text.refine((host) => /^[^\s-]\S*$/.test(host), 'expected host or user@host'),
    ssh_port: wholeNumber.refine((port) => port > 0 && port < 65536, 'expected a port'),
    ssh_identity_file: text,
    ssh_script_file: text,
    ssh_options: z.preprocess(mergeBlocks, z.record(z.string(), text)),

    ttl: period,
    alias_node: name,
    alias_service: name,
    prepared_query: name,
    module: text,
    module_args: z.unknown(),
  })
  .partial();
export type Fields = z.output<typeof fieldsSchema>;
export type FieldName = keyof Fields;

const SPELLINGS = new Map<string, string>([
  ...Object.keys(fieldsSchema.shape).map((field) => [fold(field), field] as const),
  ['checkid', 'id'],
  ['scriptargs', 'args'],
  ['headers', 'header'],
  ['service', 'service_name'],
]);

/** What other tools call these fields, folded. */
const OTHER_NAMES = new Map([
  ['url', 'http'],
  ['uri', 'http'],
  ['endpoint', 'http'],
  ['address', 'tcp'],
  ['host', 'tcp'],
  ['port', 'tcp'],
  ['command', 'script'],
  ['cmd', 'script'],
  ['every', 'interval'],
  ['period', 'interval'],
  ['frequency', 'interval'],
  ['retries', 'failures_before_critical'],
  ['insecure', 'tls_skip_verify'],
  ['insecureskipverify', 'tls_skip_verify'],
  ['conditions', 'expect'],
]);

/** The end of a message about these fields, if one is another tool's name for one of ours. */
export function suggestField(written: readonly string[]): string {
  const meant = written.map((field) => OTHER_NAMES.get(fold(field))).find(Boolean);
  return meant ? `; did you mean ${meant}?` : '';
}

const ZERO_MEANS_UNSET = new Set([
  'interval',
  'timeout',
  'ttl',
  'output_max_size',
  'deregister_critical_service_after',
  'response_time_warning',
  'response_time_critical',
]);

/** Go clients send every field, the unset ones as zero values. */
function isUnset(field: string, value: unknown): boolean {
  if (field === 'module_args') return false;
  if (Array.isArray(value)) return value.length === 0;
  if (value === 0 || value === '0s') return ZERO_MEANS_UNSET.has(field);
  return value === undefined || value === null || value === '' || value === false;
}

/** The fields that are set, under their snake_case names. Unknown ones stay as written. */
export function canonicalFields(definition: Record<string, unknown>): Record<string, unknown> {
  const [only, ...others] = Object.entries(definition);
  const wrapped = only && others.length === 0 && fold(only[0]) === 'check' ? block(only[1]) : undefined;
  return Object.fromEntries(
    Object.entries(isRecord(wrapped) ? wrapped : definition)
      .map(([key, value]) => [SPELLINGS.get(fold(key)) ?? key, value] as const)
      .filter(([field, value]) => !isUnset(field, value)),
  );
}
