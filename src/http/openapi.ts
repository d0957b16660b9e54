import { z } from 'zod';
import { VERSION } from '../lib/version.js';
import { route, type Route } from './route.js';

function jsonSchema(schema: z.ZodType, io: 'input' | 'output') {
  return z.toJSONSchema(schema, { target: 'openapi-3.0', io, unrepresentable: 'any' });
}

function jsonContent(schema: z.ZodType, io: 'input' | 'output') {
  return { content: { 'application/json': { schema: jsonSchema(schema, io) } } };
}

const ANY_TOKEN = [{ bearer: [] }, { basic: [] }, { consul: [] }];
const BYTES = { content: { 'application/octet-stream': { schema: { type: 'string', format: 'binary' } } } };
const errorSchema = z.object({ error: z.string() });

function operation({ summary, access, query, body, rawBody, response }: Route, path: string, method: string) {
  const { properties = {}, required = [] } = query ? jsonSchema(query, 'input') : {};
  const takes = method === 'GET' ? undefined : (body ?? rawBody);
  return {
    summary,
    tags: [access],
    security: access === 'signed' ? [] : access === 'status' ? [{}, ...ANY_TOKEN] : ANY_TOKEN,
    parameters: [
      ...[...path.matchAll(/\{(\w+)\}/g)].map(([, name]) => ({
        name,
        in: 'path',
        required: true,
        schema: { type: 'string' },
      })),
      ...Object.entries(properties).map(([name, schema]) => ({
        name,
        in: 'query',
        required: required.includes(name),
        schema,
      })),
    ],
    requestBody: takes instanceof z.ZodString ? BYTES : takes && jsonContent(takes, 'input'),
    responses: {
      '2XX': { description: 'Success', ...(response && jsonContent(response, 'output')) },
      default: { description: 'An error', ...jsonContent(errorSchema, 'output') },
    },
  };
}

function describe(routes: readonly Route[]) {
  const paths: Record<string, Record<string, unknown>> = {};
  for (const described of routes.filter(({ access }) => access !== 'public')) {
    const path = described.path.replace(/:(\w+)/g, '{$1}').replace('*', '{rest}');
    for (const method of [described.method].flat()) {
      (paths[path] ??= {})[method.toLowerCase()] = operation(described, path, method);
    }
  }
  return {
    openapi: '3.0.3',
    info: { title: 'Tocsin', version: VERSION },
    paths,
    components: {
      securitySchemes: {
        bearer: { type: 'http', scheme: 'bearer' },
        basic: { type: 'http', scheme: 'basic' },
        consul: { type: 'apiKey', in: 'header', name: 'X-Consul-Token' },
      },
    },
  };
}

/** The routes, and one more that describes them all from the schemas that they check requests with. */
export function withOpenApi(routes: readonly Route[]): Route[] {
  const all: Route[] = [
    ...routes,
    route({
      method: 'GET',
      path: '/openapi.json',
      access: 'read',
      summary: 'This description',
      handle: () => describe(all),
    }),
  ];
  return all;
}
