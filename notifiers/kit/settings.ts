/** Settings and schemas that several notifiers share. */
import { z } from 'zod';
import { parseRate, SECOND } from '../../src/lib/duration.js';
import { zoneName } from '../../src/lib/zone-name.js';
import { duration, flag, httpUrl, json, readWith, text, wholeNumber } from '../../src/lib/values.js';
import type { Settings } from '../contract.js';

/** One of these words, in any letter case. */
export function oneOf<const Word extends string>(...words: Word[]) {
  return readWith(`one of ${words.join(', ')}`, (value) =>
    words.find((word) => word.toLowerCase() === String(value).toLowerCase()),
  );
}

const MANAGED_HEADER = /^(content-length|transfer-encoding|connection|keep-alive|upgrade|expect)$/i;

/** A JSON object of HTTP headers. */
export const headerMap = json(
  z.record(
    z.string(),
    text.refine((value) => /^[\t\x20-\x7e]*$/.test(value), 'expected one line of ASCII text'),
    { error: 'expected a JSON object of header names and values' },
  ),
).refine(
  (headers) =>
    Object.keys(headers).every((name) => /^[\w!#$%&'*+.^`|~-]+$/.test(name) && !MANAGED_HEADER.test(name)),
  'a header name is malformed, or one that Tocsin sets itself, such as Content-Length',
);

/** `api-url`, for a notifier whose vendor's host is built in. */
export function apiUrl(vendorUrl: string, description = "The API's address, for another region or a relay.") {
  return { schema: httpUrl, default: vendorUrl, description };
}

export const TEMPLATE_LANGUAGE = {
  'template-language': {
    schema: oneOf('auto', 'handlebars', 'go'),
    default: 'auto',
    description: "The language of this notifier's templates: auto, handlebars or go.",
  },
} as const satisfies Settings;

/** The keys behind `context.subject()` and `context.body()`. */
export const MESSAGE_TEMPLATES = {
  'subject-template': { template: 'inline', description: 'A template for the subject or first line.' },
  'body-template': { template: 'inline', description: 'A template for the body. It wins over template.' },
  template: { template: 'file', privileged: true, description: 'The path of a template file for the body.' },
  ...TEMPLATE_LANGUAGE,
} as const satisfies Settings;

const rateLimit = readWith('sends per period such as 60/1m, or a number per second', (value) =>
  /^(0|off)$/i.test(String(value)) ? false : parseRate(String(value)),
);

/** What the pipeline reads, whatever the notifier. These take no secret references. */
export const COMMON_SETTINGS = {
  enabled: { schema: flag, default: false, description: 'Whether the notifier is used.' },
  type: { description: 'The kind of notifier, where its name is not that already.' },
  timeout: {
    schema: duration(SECOND).refine((ms) => ms > 0 && ms <= 3600 * SECOND, 'expected more than 0, up to 1h'),
    default: '10s',
    description: 'How long one send may take.',
  },
  'max-retry': {
    schema: wholeNumber,
    description: 'How often to retry a failed send. Unset, it is retried for 24 hours.',
  },
  'retry-base-interval': {
    schema: duration(SECOND),
    description: 'The wait before the first retry: 1s, or 30s where max-retry is set.',
  },
  'rate-limit': {
    schema: rateLimit,
    description: 'At most so many sends: 60/1m, or a bare number per second. Unset, there is no limit.',
  },
} as const satisfies Settings;

export const CLUSTER_NAME = {
  'cluster-name': {
    default: 'Consul Alerts',
    description: 'What messages call this installation. It wins over the key cluster-name.',
  },
} as const satisfies Settings;

export const TIME_ZONE = {
  'time-zone': {
    schema: zoneName,
    description: 'The zone of the times in its messages. It wins over the key time-zone.',
  },
} as const satisfies Settings;
