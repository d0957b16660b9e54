import { z } from 'zod';
import { applyBatch, batchResultSchema, batchSchema, type Batch } from '../../config/live/batch.js';
import { catalog, catalogSchema } from '../../config/keys/catalog.js';
import { findingSchema, summarizeFindings } from '../../config/finding.js';
import { KeyOrder } from '../../config/live/key-order.js';
import { masker } from '../../config/live/masking.js';
import { shortPrefix, shortKey } from '../../config/keys/names.js';
import type { ConfigService } from '../../config/live/service.js';
import { SOURCES, type Snapshot } from '../../config/live/snapshot.js';
import { UserError } from '../../lib/errors.js';
import { describeIssues, faultLimit, parseBoolean, readWith, wholeNumber } from '../../lib/values.js';
import { pageSchema } from '../paging.js';
import { readJsonBody } from '../json-body.js';
import { route, type Route } from '../route.js';

const itemSchema = z.object({
  key: z.string(),
  value: z.string(),
  source: z.enum(SOURCES),
  index: z.number().describe('Changes whenever the value does.'),
  secret: z.boolean().describe('The value is, or holds, a secret.'),
});
export type ConfigItem = z.output<typeof itemSchema>;

const listQuery = z.object({
  key: z.string().optional(),
  prefix: z.string().default(''),
  reveal: readWith('true or false', (value) => value === '' || parseBoolean(value)).default(false),
  limit: wholeNumber.refine((limit) => limit > 0, 'expected 1 or more').default(1000),
  cursor: z.string().default('').describe('The `next` of the page before.'),
});

const uploadQuery = z.object({ upload: z.uuid().optional() });

function list(snapshot: Snapshot, order: KeyOrder, query: z.output<typeof listQuery>) {
  const { key: only, prefix, reveal, limit, cursor } = query;
  const mask = masker(snapshot.notifierValues);
  const wanted = only === undefined ? undefined : shortKey(only);
  const items: ConfigItem[] = [];
  for (const [key, { value, source, modifyIndex }] of order.under(
    snapshot,
    shortPrefix(prefix),
    wanted ?? cursor,
  )) {
    if ((wanted ?? key) !== key) break;
    if (key <= cursor) continue;
    if (items.length === limit) return { items, next: items.at(-1)?.key ?? null };
    const masked = mask(key, value);
    items.push({ key, value: reveal ? value : masked, source, index: modifyIndex, secret: masked !== value });
  }
  return { items, next: null };
}

function readUploadedBatch(bytes: Buffer): Batch {
  const { data, error } = batchSchema.safeParse(readJsonBody(bytes), faultLimit(bytes.length));
  if (error) throw new UserError(`bad upload: ${describeIssues(error)}`);
  return data;
}

export function configRoutes(config: ConfigService): Route[] {
  const order = new KeyOrder();
  return [
    route({
      method: 'GET',
      path: '/v1/config',
      access: 'admin',
      summary: 'List the keys that are set, with secrets masked unless revealed',
      query: listQuery,
      response: pageSchema(itemSchema),
      async handle({ query }) {
        await config.catchUp();
        return list(config.snapshot, order, query);
      },
    }),
    route({
      method: 'POST',
      path: '/v1/config',
      access: 'admin',
      summary: 'Set and delete keys, all or nothing; with ?upload= the body is that upload',
      query: uploadQuery,
      body: batchSchema,
      response: batchResultSchema,
      async handle({ query: { upload }, body, bytes, mayRunCommands, reply }) {
        if (upload && bytes.length > 0)
          throw new UserError('with ?upload= the request takes no body of its own');
        const batch = upload ? readUploadedBatch(await config.uploads.take(upload)) : body;
        const result = await applyBatch(config, batch, mayRunCommands);
        if (result.applied || batch.dryRun) return result;
        return reply.code(400).send({ error: summarizeFindings(result.errors), ...result });
      },
    }),
    route({
      method: 'POST',
      path: '/v1/config/uploads',
      access: 'admin',
      summary: 'Send a body for POST /v1/config that is over 1 MiB, in parts; later parts name the ?upload=',
      query: uploadQuery,
      rawBody: z.string(),
      response: z.object({ upload: z.string() }),
      handle: async ({ query, bytes }) => ({ upload: await config.uploads.append(bytes, query.upload) }),
    }),
    route({
      method: 'GET',
      path: '/v1/config/check',
      access: 'admin',
      summary: 'List what is wrong with the configuration',
      response: pageSchema(findingSchema),
      async handle() {
        await config.refresh();
        return { items: await config.check(), next: null };
      },
    }),
    route({
      method: 'GET',
      path: '/v1/config/schema',
      access: 'admin',
      summary: 'Describe every key, and the settings of every type of notifier',
      response: catalogSchema,
      handle: catalog,
    }),
  ];
}
