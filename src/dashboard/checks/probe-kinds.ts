/** The probes that the form can write, in its words. Any other is edited as JSON. */
import { asList, asText, fieldOf, withField, type Fields } from '../config/json.js';
import { isTrue } from '../lib/conditions.js';

export interface ProbeField {
  /** As in the definition. */
  name: string;
  label: string;
  hint?: string;
  placeholder?: string;
  /** Makes what was typed into what is stored. */
  write?: (text: string) => unknown;
  /** Unset for a stored value that one line cannot show, which is then left as it is. */
  read?: (value: unknown) => string | undefined;
}

export interface ProbeKind {
  label: string;
  about: string;
  /** The first must be filled in. */
  fields: [ProbeField, ...ProbeField[]];
  options: ProbeField[];
  initial: Fields;
  describes(definition: Fields): boolean;
}

const has = (definition: Fields, name: string) => Boolean(fieldOf(definition, name));
const withoutScheme = (text: string) => text.replace(/^\w+:\/\/|\/.*$/g, '');

const INTERVAL: ProbeField = { name: 'interval', label: 'Check every', hint: 'Such as 30s, 5m or 1h.' };
const TIMEOUT: ProbeField = { name: 'timeout', label: 'Give up after', placeholder: '10s' };
const SLOW: ProbeField = {
  name: 'response_time_warning',
  label: 'Warn if slower than',
  placeholder: '800ms',
};
const EXPIRY: ProbeField = {
  name: 'cert_days_warning',
  label: 'Warn before the certificate ends',
  hint: 'In days.',
};
const CONTAINS: ProbeField = {
  name: 'expect',
  label: 'The page must contain',
  write: (contains) => [{ contains }],
  read(value) {
    const [rule = {}, another] = asList(value);
    return another || Object.keys(rule).some((key) => key !== 'contains') ? undefined : asText(rule.contains);
  },
};

export const WEBSITE: ProbeKind = {
  label: 'Website',
  about: 'Tocsin fetches the address, and alerts on an error or on no answer.',
  fields: [
    {
      name: 'http',
      label: 'Address',
      placeholder: 'https://shop.example.com/health',
      write: (url) => (/^(\w+:\/\/|\$\{|\*)/.test(url) ? url : `https://${url}`),
    },
    INTERVAL,
  ],
  options: [
    CONTAINS,
    {
      name: 'accepted_status_codes',
      label: 'Accepted status codes',
      placeholder: '2xx',
      read: (value) => [value].flat().map(asText).join(', '),
    },
    SLOW,
    TIMEOUT,
    EXPIRY,
  ],
  initial: { interval: '30s' },
  describes: (definition) => has(definition, 'http'),
};

const isCertificate = (definition: Fields) =>
  has(definition, 'tcp') &&
  isTrue(fieldOf(definition, 'tcp_use_tls')) &&
  has(definition, 'cert_days_warning');

export const CRON_JOB: ProbeKind = {
  label: 'Cron job',
  about: 'The job calls Tocsin each time it has run, and Tocsin alerts when a call is late.',
  fields: [
    {
      name: 'ttl',
      label: 'Alert after no call for',
      placeholder: '25h',
      hint: 'Its period, and some time to spare: 25h for a nightly job.',
    },
  ],
  options: [],
  initial: {},
  describes: (definition) => has(definition, 'ttl'),
};

export const PROBE_KINDS: ProbeKind[] = [
  WEBSITE,
  {
    label: 'Port',
    about: 'Tocsin connects to the port, and alerts when it cannot.',
    fields: [
      { name: 'tcp', label: 'Host and port', placeholder: 'db.example.com:5432', write: withoutScheme },
      INTERVAL,
    ],
    options: [SLOW, TIMEOUT],
    initial: { interval: '30s' },
    describes: (definition) => has(definition, 'tcp') && !isCertificate(definition),
  },
  {
    label: 'Certificate',
    about: 'Tocsin reads the certificate, and alerts when it is not trusted or is about to end.',
    fields: [
      {
        name: 'tcp',
        label: 'Host',
        placeholder: 'shop.example.com',
        hint: 'Add a port if it is not 443.',
        write: (text) => withoutScheme(text).replace(/(?<!:\d+)$/, ':443'),
      },
      INTERVAL,
      EXPIRY,
      { name: 'cert_days_critical', label: 'Critical before it ends', hint: 'In days.' },
    ],
    options: [],
    initial: { tcp_use_tls: true, interval: '1h', cert_days_warning: 21, cert_days_critical: 7 },
    describes: isCertificate,
  },
  CRON_JOB,
];

/** `typed` holds what each field was changed to. The definition's other fields stay as they are. */
export function definitionOf(kind: ProbeKind, base: Fields, typed: Record<string, string>): Fields {
  const fields = [...kind.fields, ...kind.options];
  return Object.entries(typed).reduce((definition, [name, written]) => {
    const text = written.trim();
    const write = fields.find((field) => field.name === name)?.write;
    return withField(definition, name, text ? (write?.(text) ?? text) : undefined);
  }, base);
}

/** A name as it can stand in a key and in a heartbeat's URL. */
export const idOf = (name: string) =>
  name
    .toLowerCase()
    .replace(/[^\p{L}\p{N}._]+/gu, '-')
    .replace(/^[-.]+|-+$/g, '');
