/** Reads what a Consul client sends to register a check or a service. Unlike a file, it is taken whole or not at all. */
import { z } from 'zod';
import { UserError } from '../../lib/errors.js';
import { isRecord } from '../../lib/json.js';
import { describeIssues, fold, text, textList, wholeNumber } from '../../lib/values.js';
import { canonicalFields } from './fields.js';
import { DefinitionFile } from './import.js';

export interface AgentService {
  ID: string;
  Service: string;
  Tags: readonly string[];
  Meta: Readonly<Record<string, string>>;
  Address: string;
  Port: number;
}

const serviceSchema = z.object({
  name: text,
  id: text.optional(),
  tags: textList.default([]),
  meta: z.record(z.string(), text).default({}),
  address: text.default(''),
  port: wholeNumber.default(0),
});

function objectOf(body: unknown): Record<string, unknown> {
  if (!isRecord(body)) throw new UserError('expected a JSON object');
  return body;
}

function probesOf(document: object): Map<string, string> {
  const file = new DefinitionFile({ registered: true });
  file.read(document);
  if (file.faults.length > 0) throw new UserError(file.faults.join('; '));
  return file.entries;
}

export function readCheck(body: unknown, services: ReadonlyMap<unknown, AgentService>): Map<string, string> {
  const own = canonicalFields(objectOf(body));
  const service = services.get(own.service_id);
  const bound = canonicalFields({ service_name: service?.Service, tags: service?.Tags });
  const labels = service && Object.keys(service.Meta).length > 0 ? service.Meta : undefined;
  return probesOf({ check: { ...bound, labels, name: own.id, ...own, id: own.id } });
}

export function readService(body: unknown): { service: AgentService; probes: Map<string, string> } {
  const set = Object.entries(objectOf(body)).filter(([, value]) => value !== null && value !== '');
  const { data, error } = serviceSchema.safeParse(Object.fromEntries(set.map(([k, v]) => [fold(k), v])));
  if (error) throw new UserError(`bad service: ${describeIssues(error)}`);
  const { name, id = name, tags, meta, address, port } = data;
  return {
    service: { ID: id, Service: name, Tags: tags, Meta: meta, Address: address, Port: port },
    probes: probesOf({ service: body }),
  };
}
