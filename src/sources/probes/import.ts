/** Turns Consul's check and service definition files into `probes/<id>` keys. */
import { messageOf } from '../../lib/errors.js';
import { isRecord } from '../../lib/json.js';
import { fold, mergeBlocks } from '../../lib/values.js';
import { sidecarIdOf } from '../../model/sidecar.js';
import { formatAddress } from '../../net/index.js';
import { KIND_FIELDS, parseProbe } from './definition.js';
import { block, canonicalFields } from './fields.js';
import { placeProbe } from './placement.js';
import { PROBE_PREFIX } from './records.js';

type Definition = Record<string, unknown>;

const FIRST_SIDECAR_PORT = 21000;

/** What cannot be imported is left out, and a warning gives the reason. */
export function probeEntries(document: unknown): { entries: Map<string, string>; warnings: string[] } {
  const file = new DefinitionFile();
  for (const part of [document].flat()) file.read(part);
  return { entries: file.entries, warnings: file.warnings };
}

function member(definition: unknown, name: string): unknown {
  if (!isRecord(definition)) return undefined;
  return Object.entries(definition).find(([key]) => fold(key) === fold(name))?.[1] ?? undefined;
}

function textOf(value: unknown): string | undefined {
  return typeof value === 'number' || (typeof value === 'string' && value !== '') ? String(value) : undefined;
}

/** What stands under `check` and `checks`, or under `service` and `services`. */
function listed(definition: unknown, singular: string): unknown[] {
  return [member(definition, singular), member(definition, `${singular}s`)]
    .flat()
    .filter((item) => item !== undefined && !(isRecord(item) && Object.keys(item).length === 0));
}

interface Service {
  id: string;
  name: string;
  tags: unknown;
  meta: unknown;
  checks: unknown[];
}

function serviceOf(definition: unknown, id: string, name: string, parent?: Service): Service {
  const tags = member(definition, 'tags') ?? member(definition, 'tag') ?? parent?.tags;
  const meta = mergeBlocks(member(definition, 'meta')) ?? parent?.meta;
  return { id, name, tags, meta, checks: listed(definition, 'check') };
}

function boundTo({ id, name, tags, meta }: Service): Definition {
  return canonicalFields({ service_id: id, service_name: name, tags, labels: meta });
}

export class DefinitionFile {
  readonly entries = new Map<string, string>();
  readonly warnings: string[] = [];
  /** Why each definition that is left out is. */
  readonly faults: string[] = [];
  readonly #marks: Definition;
  readonly #services = new Map<unknown, Service>();
  #nextSidecarPort = FIRST_SIDECAR_PORT;

  /** `marks` are fields that every probe gets. */
  constructor(marks: Definition = {}) {
    this.#marks = marks;
  }

  #leaveOut(subject: string, cause: string): void {
    this.warnings.push(`${subject} is not imported: ${cause}`);
    this.faults.push(`${subject}: ${cause}`);
  }

  read(document: unknown): void {
    // The body of a registration through Consul's API has no wrapper.
    if (KIND_FIELDS.some((field) => member(document, field))) return this.#readCheck(document, {});
    const isService = textOf(member(document, 'name')) !== undefined;
    const services = isService ? [document] : listed(document, 'service');
    const checks = isService ? [] : listed(document, 'check');
    if (services.length + checks.length === 0) this.warnings.push('found no check or service definition');
    const node = canonicalFields({
      node: member(document, 'node_name'),
      datacenter: member(document, 'datacenter'),
    });
    for (const service of services) this.#readService(service, node);
    for (const check of checks) this.#readCheck(check, node);
  }

  #readService(definition: unknown, node: Definition): void {
    const name = textOf(member(definition, 'name'));
    if (name === undefined) return this.#leaveOut('a service', 'it has no name');
    const service = serviceOf(definition, textOf(member(definition, 'id')) ?? name, name);
    this.#addService(service, node);
    const sidecar = block(member(block(member(definition, 'connect')), 'sidecar_service'));
    if (isRecord(sidecar)) this.#addService(this.#sidecarOf(service, sidecar), node);
  }

  #sidecarOf(parent: Service, definition: Definition): Service {
    const name = textOf(member(definition, 'name')) ?? sidecarIdOf(parent.name);
    const sidecar = serviceOf(definition, sidecarIdOf(parent.id), name, parent);
    if (sidecar.checks.length > 0) return sidecar;
    let port = Number(member(definition, 'port'));
    if (!port) {
      port = this.#nextSidecarPort++;
      this.warnings.push(
        `${sidecar.id} names no port, and Consul assigns one as it starts; assuming ${port}`,
      );
    }
    const host = textOf(member(block(member(definition, 'proxy')), 'local_service_address')) ?? '127.0.0.1';
    sidecar.checks = [
      { name: 'Connect Sidecar Listening', tcp: formatAddress({ host, port }), interval: '10s' },
      {
        name: `Connect Sidecar Aliasing ${parent.id}`,
        alias_service: parent.id,
        // To Consul, a service with no checks is healthy.
        status: parent.checks.length === 0 ? 'passing' : undefined,
      },
    ];
    return sidecar;
  }

  #addService(service: Service, node: Definition): void {
    const { id, name, checks } = service;
    this.#services.set(id, service);
    if (checks.length === 0) this.warnings.push(`service ${id} has no check of its own`);
    for (const [index, check] of checks.entries()) {
      this.#readCheck(check, {
        id: checks.length > 1 ? `service:${id}:${index + 1}` : `service:${id}`,
        name: `Service '${name}' check`,
        ...boundTo(service),
        ...node,
      });
    }
  }

  #readCheck(check: unknown, defaults: Definition): void {
    if (!isRecord(check)) return this.#leaveOut('a check', 'it is not an object');
    const own = canonicalFields(check);
    const service = this.#services.get(own.service_id);
    const { id: given, ...fields } = { ...defaults, ...(service && boundTo(service)), ...own };
    const id = textOf(given) ?? textOf(fields.name);
    if (id === undefined) return this.#leaveOut('a check', 'it has no id or name');
    const key = PROBE_PREFIX + id;
    const text = JSON.stringify({ ...fields, ...this.#marks });
    try {
      const { deregister_critical_service_after: reapAfter, registered } = parseProbe(id, text).fields;
      if (reapAfter !== undefined && !registered) {
        this.warnings.push(`${key}: deregister_critical_service_after has no effect on a probe from a file`);
      }
    } catch (error) {
      return this.#leaveOut(key, messageOf(error));
    }
    const placed = placeProbe(key, text, this.entries);
    if (placed.warning) this.warnings.push(placed.warning);
    if (this.entries.has(placed.key))
      this.warnings.push(`${placed.key} is defined twice; as in Consul, the last one stands`);
    this.entries.set(placed.key, placed.text);
  }
}
