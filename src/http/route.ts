/** Defines a route: its path, who may call it, and the schemas that check its requests. */
import type { FastifyReply, FastifyRequest } from 'fastify';
import type { z } from 'zod';
import { UserError } from '../lib/errors.js';
import { isRecord } from '../lib/json.js';
import { describeIssues, faultLimit } from '../lib/values.js';
import { withPlainBody } from './body-encoding.js';
import { readBody } from './json-body.js';

/** `public` is for the dashboard's files, which hold no data. A `signed` route checks a signature by itself. */
export type Access = 'public' | 'signed' | 'status' | 'ingest' | 'read' | 'respond' | 'admin';
export type Method = 'GET' | 'POST' | 'PUT' | 'DELETE';

export interface Call<Query, Body> {
  query: Query;
  body: Body;
  /** The body as it came, under any content type. */
  bytes: Buffer;
  params: Record<string, string | undefined>;
  /** Whether this client may write values that run a command or name a file or variable. */
  mayRunCommands: boolean;
  /** Whether this client may call the routes of another kind. */
  may: (access: Access) => boolean;
  request: FastifyRequest;
  reply: FastifyReply;
}

interface Description {
  /** A GET route answers HEAD too. */
  method: Method | Method[];
  /** In Fastify's form: `/v1/alerts/:id`, `/v1/kv/*`. */
  path: string;
  access: Access;
  summary: string;
  /** Describes a body that the handler reads from `bytes` by itself. */
  rawBody?: z.ZodType;
  response?: z.ZodType;
  bodyLimit?: number;
}

interface Definition<Query, Body> extends Description {
  query?: z.ZodType<Query>;
  /** A JSON body. An empty one counts as `{}`. */
  body?: z.ZodType<Body>;
  /** Returns the reply's body, or `reply` once it has sent one. A UserError becomes `{error}`. */
  handle(call: Call<Query, Body>): unknown;
}

type Rights = Pick<Call<unknown, unknown>, 'mayRunCommands' | 'may'>;

export interface Route extends Description {
  query?: z.ZodType;
  body?: z.ZodType;
  run(request: FastifyRequest, reply: FastifyReply, rights: Rights): unknown;
}

const NO_BYTES = Buffer.alloc(0);

function validate<T>(schema: z.ZodType<T>, value: unknown, what: string, size = 0): T {
  const result = schema.safeParse(value, faultLimit(size));
  if (!result.success) throw new UserError(`bad ${what}: ${describeIssues(result.error)}`);
  return result.data;
}

async function withWarning(result: unknown, warning: string): Promise<unknown> {
  const answer: unknown = await result;
  return isRecord(answer) ? { ...answer, warning } : answer;
}

/** The same schemas check each request and describe the route in `/openapi.json`. */
export function route<Query = undefined, Body = undefined>(definition: Definition<Query, Body>): Route {
  const { query, body } = definition;
  return {
    ...definition,
    run(request, reply, { mayRunCommands, may }) {
      const sent = Buffer.isBuffer(request.body) ? request.body : NO_BYTES;
      return withPlainBody(request.raw, sent, request.routeOptions.bodyLimit, (bytes) => {
        const read = body && bytes.length > 0 ? readBody(bytes) : { body: {} };
        const result = definition.handle({
          query: (query && validate(query, request.query, 'query')) as Query,
          body: (body && validate(body, read.body, 'body', bytes.length)) as Body,
          bytes,
          params: request.params as Record<string, string | undefined>,
          mayRunCommands,
          may,
          request,
          reply,
        });
        return read.warning === undefined ? result : withWarning(result, read.warning);
      });
    },
  };
}
