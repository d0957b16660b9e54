import type { FastifyReply } from 'fastify';
import { z } from 'zod';
import type { ConfigService } from '../../config/live/service.js';
import { parseStatus, STATUSES, statusFault, type Status } from '../../model/check.js';
import { isRecord } from '../../lib/json.js';
import { cleanName } from '../../lib/plain-text.js';
import type { ProbeService } from '../../sources/probes/loader.js';
import { readJsonBody } from '../json-body.js';
import { route, type Route } from '../route.js';

const VERBS = { pass: 'passing', warn: 'warning', fail: 'critical' } as const;

export function probeRoutes(probes: ProbeService, config: ConfigService): Route[] {
  async function take(id: string, status: Status, output: string): Promise<boolean> {
    for (const name of new Set([id, cleanName(id)])) {
      if (await probes.heartbeat(name, status, output)) return true;
    }
    return false;
  }

  /** Consul's clients expect its replies: an empty body, or an error in plain text. */
  async function beat(reply: FastifyReply, id: string, status: Status, output: string) {
    if (await take(id, status, output)) return reply.send();
    // The check may have been registered a moment ago, through another instance.
    await config.catchUp();
    if (await take(id, status, output)) return reply.send();
    return refuse(reply, 500, `CheckID ${JSON.stringify(id)} does not have associated TTL`);
  }

  // The paths end in a wildcard because those clients leave a slash in an id as it is.
  const verbRoutes = Object.entries(VERBS).map(([verb, status]) =>
    route({
      method: ['PUT', 'POST', 'GET'],
      path: `/v1/agent/check/${verb}/*`,
      access: 'ingest',
      summary: `Send a TTL probe a heartbeat that says ${status}`,
      query: z.object({ note: z.string().default('') }),
      handle({ params, query, request, reply }) {
        // An image on a web page is a GET with no Origin, so only this header gives it away.
        if (/^(?:cross|same)-site$/.test(String(request.headers['sec-fetch-site'])))
          return refuse(reply, 403, 'a page of another site cannot send a heartbeat');
        return beat(reply.header('cache-control', 'no-store'), params['*'] ?? '', status, query.note);
      },
    }),
  );

  return [
    ...verbRoutes,
    route({
      method: ['PUT', 'POST'],
      path: '/v1/agent/check/update/*',
      access: 'ingest',
      summary: 'Send a TTL probe a heartbeat with a status and output',
      rawBody: z.object({ Status: z.enum(STATUSES), Output: z.string().optional() }),
      handle({ params, bytes, reply }) {
        const body = readJsonBody(bytes);
        const fields = new Map(
          Object.entries(isRecord(body) ? body : {}).map(([key, value]) => [key.toLowerCase(), value]),
        );
        const status = parseStatus(fields.get('status'));
        if (!status) {
          const causes = [
            'Invalid check status: expected passing, warning or critical',
            statusFault(fields.get('status')),
          ];
          return refuse(reply, 400, causes.filter(Boolean).join(': '));
        }
        const output = fields.get('output') ?? '';
        return beat(
          reply,
          params['*'] ?? '',
          status,
          typeof output === 'string' ? output : JSON.stringify(output),
        );
      },
    }),
  ];
}

function refuse(reply: FastifyReply, code: number, reason: string): FastifyReply {
  return reply.code(code).type('text/plain; charset=utf-8').send(reason);
}
