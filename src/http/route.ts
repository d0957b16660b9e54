import { isAscii } from 'node:buffer';
import { getHeapStatistics } from 'node:v8';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { z } from 'zod';
import { UserError } from '../lib/errors.js';
import { decodeText, parseJson, tooBigForMemory } from '../lib/json.js';
import { LIMITS } from '../lib/limits.js';
import { describeIssues, faultLimit } from '../lib/values.js';

/** `public` is for the dashboard's files, which hold no data. */
export type Access = 'public' | 'status' | 'ingest' | 'read' | 'admin';
export type Method = 'GET' | 'POST' | 'PUT' | 'DELETE';

export interface Call<Query, Body> {
  query: Query;
  body: Body;
  /** The body as it came, under any content type. */
  bytes: Buffer;
  params: Record<string, string | undefined>;
  /** Whether this client may write values that run a command or name a file or variable. */
  mayRunCommands: boolean;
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

export interface Route extends Description {
  query?: z.ZodType;
  body?: z.ZodType;
  run(request: FastifyRequest, reply: FastifyReply, mayRunCommands: boolean): unknown;
}

const NO_BYTES = Buffer.alloc(0);
/** Running out of heap ends the process, so one body may take half of it. */
const BODY_HEAP_BYTES = getHeapStatistics().heap_size_limit / 2;
/** A push of real checks at the size limit takes a third of this. One of `{},{},...` would take gigabytes. */
const MOST_VALUE_BYTES = 4 * LIMITS.checksBodyBytes;

/** The heap that a body's values may take. Refuses a body whose text alone would not fit. */
export function roomForValues(bytes: Buffer): number {
  // The text is held twice, whole and in its values, and one wide character doubles all of it.
  const room = BODY_HEAP_BYTES - bytes.length * (isAscii(bytes) ? 2 : 4);
  if (room < 0) throw tooBigForMemory('the request body');
  return Math.min(room, MOST_VALUE_BYTES);
}

export function readJsonBody(bytes: Buffer): unknown {
  const room = roomForValues(bytes);
  return parseJson(decodeText(bytes), 'the request body', room);
}

function validate<T>(schema: z.ZodType<T>, value: unknown, what: string, size = 0): T {
  const result = schema.safeParse(value, faultLimit(size));
  if (!result.success) throw new UserError(`bad ${what}: ${describeIssues(result.error)}`);
  return result.data;
}

/** The same schemas check each request and describe the route in `/openapi.json`. */
export function route<Query = undefined, Body = undefined>(definition: Definition<Query, Body>): Route {
  const { query, body } = definition;
  return {
    ...definition,
    run(request, reply, mayRunCommands) {
      const bytes = Buffer.isBuffer(request.body) ? request.body : NO_BYTES;
      return definition.handle({
        query: (query && validate(query, request.query, 'query')) as Query,
        body: (body &&
          validate(body, bytes.length > 0 ? readJsonBody(bytes) : {}, 'body', bytes.length)) as Body,
        bytes,
        params: request.params as Record<string, string | undefined>,
        mayRunCommands,
        request,
        reply,
      });
    },
  };
}

export function pageSchema<Item extends z.ZodType>(item: Item) {
  return z.object({ items: z.array(item), next: z.string().nullable() });
}
