/** Executes a Consul prepared query. Having failed over is a warning: it works, but not where it should. */
import { z } from 'zod';
import { counted } from '../../../lib/counted.js';
import type { Options } from '../../../model/options.js';
import { ConsulClient, jsonOf } from '../../consul/client.js';
import { resolveEndpoint } from '../../consul/endpoint.js';
import type { Probe } from '../definition.js';
import { resultOf, type Result } from '../result.js';
import type { Checker } from './kind.js';

const answerSchema = z.object({
  Service: z.string(),
  Nodes: z.array(z.unknown()).nullable(),
  Datacenter: z.string(),
  Failovers: z.number(),
});

export function queryChecker({ query, fields, timeoutMs }: Probe<'query'>, options: Options): Checker {
  const subject = `Prepared query ${query}`;
  const request = {
    path: `/v1/query/${encodeURIComponent(query)}/execute`,
    query: { dc: fields.datacenter },
  };
  return {
    subject,
    async check({ signal, secrets }) {
      const consulAclToken = fields.token ? secrets.resolve(fields.token) : options.consulAclToken;
      const client = new ConsulClient(
        resolveEndpoint({ ...options, consulAclToken }, process.env),
        timeoutMs,
      );
      try {
        return judge(subject, jsonOf(await client.send(request, signal)));
      } finally {
        client.close();
      }
    },
  };
}

function judge(subject: string, body: unknown): Result {
  const { data } = answerSchema.safeParse(body);
  if (!data) return resultOf('critical', "the answer is not a prepared query's", subject);
  const count = data.Nodes?.length ?? 0;
  if (count === 0) return resultOf('critical', `no healthy instance of ${data.Service}`, subject);
  const found = `${counted(count, 'healthy instance')} of ${data.Service} in ${data.Datacenter}`;
  return data.Failovers > 0
    ? resultOf('warning', `failed over to ${found}`, subject)
    : resultOf('passing', found, subject);
}
