/** Translates a consul-alerting file into notifiers, profiles, selections, thresholds and service rules. */
import { z } from 'zod';
import { UserError } from '../../lib/errors.js';
import { isRecord } from '../../lib/json.js';
import { describeIssues, flag, text, textList } from '../../lib/values.js';
import { emptySource, valueText, type ConfigSource } from './source.js';

type Block = Record<string, unknown>;

const scope = text.pipe(z.enum(['local', 'global'], { error: 'expected local or global' }));

const fileSchema = z.object({
  consul_address: text.optional(),
  consul_token: text.optional(),
  datacenter: text.optional(),
  node_watch: scope.default('local'),
  service_watch: scope.default('local'),
  change_threshold: text.optional(),
  default_handlers: textList.default([]),
  log_level: text.optional(),
  service: z.unknown().optional(),
  handler: z.unknown().optional(),
});

const serviceSchema = z.object({
  change_threshold: text.optional(),
  distinct_tags: flag.default(false),
  ignored_tags: textList.default([]),
  handlers: textList.default([]),
});

/** For each type of handler, its options and the notifier settings that they become. */
const HANDLERS = new Map<string, Record<string, string>>([
  ['stdout', { log_level: 'log-level' }],
  ['email', { recipients: 'receivers', max_retries: 'max-retry' }],
  ['pagerduty', { service_key: 'service-key', max_retries: 'max-retry' }],
  ['slack', { api_token: 'api-token', channel_name: 'channel', max_retries: 'max-retry' }],
]);

const LOG_LEVELS: Record<string, string> = { warning: 'warn', fatal: 'error', panic: 'error' };

function logLevel(level: string): string {
  return LOG_LEVELS[level.toLowerCase()] ?? level.toLowerCase();
}

/** HCL gives one block as an object and several as a list, and its JSON form allows either at any level. */
function blocksOf(value: unknown, what: string): Block[] {
  const blocks = [value ?? []].flat();
  if (!blocks.every(isRecord)) throw new UserError(`${what} must be a block`);
  return blocks;
}

function labelled(value: unknown, what: string): Map<string, Block[]> {
  const found = new Map<string, Block[]>();
  for (const [label, inner] of blocksOf(value, what).flatMap((block) => Object.entries(block))) {
    found.set(label, [...(found.get(label) ?? []), ...blocksOf(inner, `${what} "${label}"`)]);
  }
  return found;
}

function only(blocks: Block[], what: string): Block {
  if (blocks.length > 1) throw new UserError(`${what} is defined twice`);
  return blocks[0] ?? {};
}

function warnOfUnknown(source: ConfigSource, block: Block, known: object, where: string): void {
  for (const option of Object.keys(block)) {
    if (!Object.hasOwn(known, option)) source.warnings.push(`skipped ${where}${option}: unknown option`);
  }
}

function readBlock<Schema extends z.ZodObject>(
  source: ConfigSource,
  schema: Schema,
  block: Block,
  where = '',
) {
  warnOfUnknown(source, block, schema.shape, where);
  const result = schema.safeParse(
    Object.fromEntries(Object.entries(block).filter(([, set]) => set !== null)),
  );
  if (!result.success) throw new UserError(where + describeIssues(result.error));
  return result.data;
}

function addHandler(source: ConfigSource, type: string, name: string, options: Block): void {
  const settings = HANDLERS.get(type);
  if (!settings)
    throw new UserError(`handler ${name} is not of the types ${[...HANDLERS.keys()].join(', ')}`);
  warnOfUnknown(source, options, settings, `handler ${name}: `);
  const set = (setting: string, value: string) => source.entries.set(`notifiers/${name}/${setting}`, value);
  set('type', type);
  set('enabled', 'true');
  for (const [option, setting] of Object.entries(settings)) {
    const value = valueText(options[option]);
    if (value) set(setting, option === 'log_level' ? logLevel(value) : value);
  }
  if (type === 'email') {
    source.warnings.push(
      `${name} needs an SMTP server: set url, port and sender-email under notifiers/${name}/; its mail waits until then`,
    );
  }
  if (type === 'pagerduty') {
    source.warnings.push(`${name} needs the key of an Events API v2 integration; try: tocsin test ${name}`);
  }
}

/** Returns the handlers' names, `type.name`, which the notifiers keep. */
function addHandlers(source: ConfigSource, value: unknown): string[] {
  const names: string[] = [];
  for (const [type, ofType] of labelled(value, 'handler')) {
    for (const [label, blocks] of labelled(ofType, `handler "${type}"`)) {
      const name = `${type}.${label}`;
      addHandler(source, type, name, only(blocks, `handler ${name}`));
      names.push(name);
    }
  }
  if (names.length > 0) return names;
  addHandler(source, 'stdout', 'stdout.default', {});
  return ['stdout.default'];
}

function profile(wanted: string[], defined: string[], where: string): string {
  const missing = wanted.find((name) => !defined.includes(name));
  if (missing) throw new UserError(`${where} names ${missing}, but the handlers are ${defined.join(', ')}`);
  return JSON.stringify({ Interval: 0, NotifList: Object.fromEntries(wanted.map((name) => [name, true])) });
}

function addService(source: ConfigSource, name: string, block: Block, handlers: string[]): void {
  const { entries } = source;
  const service = readBlock(source, serviceSchema, block, `service "${name}": `);
  const rule = { aggregate: true, distinctTags: service.distinct_tags, ignoredTags: service.ignored_tags };
  entries.set(`services/${name}`, JSON.stringify(rule));
  // Thresholds go by service ID, and a service-level alert has the service's name as its ID.
  if (service.change_threshold)
    entries.set(`checks/service/${name}/change-threshold`, service.change_threshold);
  if (service.handlers.length === 0) return;
  entries.set(`notif-profiles/service-${name}`, profile(service.handlers, handlers, `service "${name}"`));
  entries.set(`notif-selection/services/${name}`, `service-${name}`);
}

/** Consul's own files have `datacenter`, `log_level` and `service` too, so try those first. */
export function isConsulAlerting(document: Block): boolean {
  return Object.keys(document).some((key) => key !== 'log_level' && Object.hasOwn(fileSchema.shape, key));
}

export function readConsulAlerting(document: Block): ConfigSource {
  const source = emptySource('consul-alerting');
  const { entries } = source;
  const file = readBlock(source, fileSchema, document);

  const flags = {
    'watch-checks': true,
    'node-watch': file.node_watch,
    'service-watch': file.service_watch,
    'consul-addr': file.consul_address,
    'consul-acl-token': file.consul_token,
    'log-level': file.log_level && logLevel(file.log_level),
  };
  for (const [name, value] of Object.entries(flags)) if (value) source.flags[name] = value;

  const handlers = addHandlers(source, file.handler);
  const defaults = file.default_handlers.length > 0 ? file.default_handlers : handlers;
  entries.set('notif-profiles/default', profile(defaults, handlers, 'default_handlers'));
  // consul-alerting only labels its messages with this, and always reads the agent's own datacenter.
  if (file.datacenter) entries.set('cluster-name', file.datacenter);
  if (file.change_threshold) entries.set('checks/change-threshold', file.change_threshold);
  entries.set('checks/aggregate-nodes', 'true');
  entries.set('services/*', JSON.stringify({ aggregate: true }));
  for (const [name, blocks] of labelled(file.service, 'service')) {
    addService(source, name, only(blocks, `service "${name}"`), handlers);
  }
  return source;
}
