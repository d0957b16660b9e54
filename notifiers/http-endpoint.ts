import { z } from 'zod';
import { messageOf } from '../src/lib/errors.js';
import { isRecord } from '../src/lib/json.js';
import { httpUrl, json } from '../src/lib/values.js';
import { defineNotifier } from './contract.js';
import { joinUrl } from './kit/http.js';
import { headerMap, oneOf, TEMPLATE_LANGUAGE } from './kit/settings.js';
import { compileTemplate, renderTemplate } from './kit/templates.js';

type Path = readonly (string | number)[];

const payload = json(
  z.record(z.string(), z.unknown(), { error: 'expected a JSON object' }).superRefine((fields, context) => {
    mapTemplates(fields, (source, path) => {
      try {
        compileTemplate(source, 'auto');
      } catch (error) {
        context.addIssue({ code: 'custom', path: [...path], message: messageOf(error) });
      }
    });
  }),
);

export const httpEndpoint = defineNotifier({
  description: 'Sends JSON of your own design to any HTTP endpoint.',
  settings: {
    'base-url': { schema: httpUrl, required: true, secret: true, description: 'Where to send.' },
    endpoint: { secret: true, description: 'A path to append to base-url.' },
    payload: {
      schema: payload,
      required: true,
      description: 'The JSON object to send. Each string in it, at any depth, is a template.',
    },
    method: { schema: oneOf('POST', 'PUT', 'PATCH'), default: 'POST', description: 'POST, PUT or PATCH.' },
    headers: { schema: headerMap, secret: true, description: 'A JSON object of extra request headers.' },
    ...TEMPLATE_LANGUAGE,
  },
  async send(context) {
    const { settings, notification } = context;
    const fields = mapTemplates(settings.payload, (source, path) => {
      try {
        const template = compileTemplate(source, settings['template-language']);
        return renderTemplate(template, notification, { cluster: settings['cluster-name'] });
      } catch (error) {
        context.warn(
          `payload ${path.join('.')} failed, so the built-in wording was used: ${messageOf(error)}`,
        );
        return `${context.subject()}\n${context.body()}`;
      }
    });
    const reply = await context.http({
      url: address(settings['base-url'], settings.endpoint ?? ''),
      method: settings.method,
      headers: { 'idempotency-key': notification.idempotencyKey, ...settings.headers },
      json: fields,
    });
    return reply.summary;
  },
});

/** consul-alerts put the two together as they were. Only after a bare host is a missing slash made good. */
function address(base: string, endpoint: string): string {
  const { pathname, search } = new URL(base);
  return pathname === '/' && search === '' ? joinUrl(base, endpoint) : base + endpoint;
}

function mapTemplates(
  value: unknown,
  map: (source: string, path: Path) => unknown,
  path: Path = [],
): unknown {
  if (typeof value === 'string') return value.includes('{{') ? map(value, path) : value;
  if (Array.isArray(value)) return value.map((item, at) => mapTemplates(item, map, [...path, at]));
  if (!isRecord(value)) return value;
  return Object.fromEntries(
    Object.entries(value).map(([key, item]) => [key, mapTemplates(item, map, [...path, key])]),
  );
}
