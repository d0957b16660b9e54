/** The status routes of consul-alerts. They answer from memory. */
import { z } from 'zod';
import { parseStatus, STATUSES, type Check, type Status } from '../../../model/check.js';
import { UserError } from '../../../lib/errors.js';
import { homeDatacenter } from '../../../model/options.js';
import { parseBoolean } from '../../../lib/values.js';
import { VERSION } from '../../../lib/version.js';
import { datacenterNamed, type SourceContext } from '../../../sources/source.js';
import { route, type Route } from '../../route.js';

const word = z.string().optional();

export const consulCheckSchema = z.object({
  Node: z.string(),
  CheckID: z.string(),
  Name: z.string(),
  Status: z.enum(STATUSES),
  Notes: z.string(),
  Output: z.string(),
  ServiceID: z.string(),
  ServiceName: z.string(),
});

export function asConsulCheck(check: Check): z.output<typeof consulCheckSchema> {
  return {
    Node: check.node,
    CheckID: check.checkId,
    Name: check.check,
    Status: check.status,
    Notes: check.notes,
    Output: check.output,
    ServiceID: check.serviceId,
    ServiceName: check.service,
  };
}

function isOn(parameter: string | undefined): boolean {
  return parameter !== undefined && parseBoolean(parameter) !== false;
}

function wantedStatuses(list: string | undefined): readonly Status[] {
  if (!list) return STATUSES;
  return list
    .split(',')
    .filter(Boolean)
    .map((text) => {
      const status = parseStatus(text);
      if (!status) throw new UserError(`status "${text}" is not passing, warning or critical`);
      return status;
    });
}

export function healthRoutes(context: SourceContext, isBlacklisted: (check: Check) => boolean) {
  const { checks, options } = context;
  const fallback = homeDatacenter(options);

  /** An agent's own datacenter need not be the default one, and old clients name none. */
  function find(dc: string | undefined, node: string, serviceId: string, checkId: string) {
    const lookUp = (datacenter: string) => checks.find({ datacenter, node, serviceId, checkId });
    const known = lookUp(datacenterNamed(dc, context));
    if (known || dc) return known;
    const elsewhere = [...checks.datacenters()].flatMap(
      (other) => (other !== fallback && lookUp(other)) || [],
    );
    return elsewhere.length === 1 ? elsewhere[0] : undefined;
  }

  const routes: Route[] = [
    route({
      method: 'GET',
      path: '/v1/info',
      access: 'status',
      summary: 'Answer 201, with the version in the "version" header',
      handle: ({ reply }) => reply.code(201).header('version', `Tocsin ${VERSION}`).send(),
    }),
    route({
      method: 'GET',
      path: '/v1/health',
      access: 'status',
      summary: "Give one check's confirmed status as text: 200 passing, 503 failing, 404 unknown",
      query: z.object({ node: word, service: word, check: word, dc: word }),
      handle({ query: { dc, node = '', service = '', check = '' }, reply }) {
        const known = find(dc, node, service === '_' ? '' : service, check);
        if (!known?.confirmed) return reply.code(404).send('status: unknown\n');
        const { status, output = known.check.output } = known.confirmed;
        const text = output ? `status: ${status}\noutput: ${output}\n` : `status: ${status}\n`;
        return reply.code(status === 'passing' ? 200 : 503).send(text);
      },
    }),
    route({
      method: 'GET',
      path: '/v1/health/wildcard',
      access: 'status',
      summary: 'List checks by name or ID, with their latest status: 503 if one of them fails',
      query: z.object({
        node: word,
        service: word,
        check: word,
        dc: word,
        status: word,
        alwaysOk: word,
        ignoreBlacklist: word,
      }),
      response: z.array(consulCheckSchema),
      handle({ query, reply }) {
        const statuses = wantedStatuses(query.status);
        const keepBlacklisted = isOn(query.ignoreBlacklist);
        const matches = (check: Check) =>
          (!query.dc || datacenterNamed(query.dc, context) === check.datacenter) &&
          (!query.node || query.node === check.node) &&
          (!query.service || query.service === check.service || query.service === check.serviceId) &&
          (!query.check || query.check === check.check || query.check === check.checkId) &&
          statuses.includes(check.status) &&
          (keepBlacklisted || !isBlacklisted(check));

        const found = [];
        for (const { check, origin, absent } of checks.all()) {
          if (!absent && origin !== 'derived' && matches(check)) found.push(asConsulCheck(check));
        }
        const failing = !isOn(query.alwaysOk) && found.some(({ Status }) => Status !== 'passing');
        return reply.code(failing ? 503 : 200).send(found);
      },
    }),
  ];
  return routes;
}
