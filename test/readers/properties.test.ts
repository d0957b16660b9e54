/** Each reader that we wrote gives a value or a UserError for any input. One that stalls runs into the test's timeout. */
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { compileGoTemplate, goTemplateData } from '../../notifiers/go-template/index.js';
import { parseHcl } from '../../src/config/import/hcl.js';
import { readConfigSource } from '../../src/config/import/index.js';
import { readBody } from '../../src/http/json-body.js';
import { DAY, formatDuration, HOUR, MINUTE, parseDuration, SECOND } from '../../src/lib/duration.js';
import { UserError } from '../../src/lib/errors.js';
import { mailboxList } from '../../src/lib/mail-addresses.js';
import { cleanName, plainText } from '../../src/lib/plain-text.js';
import { readTime } from '../../src/lib/time.js';
import { parseListing } from '../../src/sources/consul/listing.js';
import { LongListReader } from '../../src/sources/consul/long-list.js';
import { readWebhookPush } from '../../src/sources/webhook/push.js';
import { consulCheck } from '../support/consul.js';
import { notificationOf } from '../support/notifications.js';
import { sample } from './support.js';

const RUNS = Number(process.env.PROPERTY_RUNS ?? 300);
const holds = (arbitrary, check, share = 1) =>
  fc.assert(fc.property(arbitrary, check), { seed: 16, numRuns: RUNS * share });
const SIGNS = [
  ...'"\'{}[]()<>\\$#/*=,:;.+-|&@%TZM09 \n\r\0é',
  '\ud800',
  '${',
  '{{',
  '}}',
  '<<E\n',
  '/*',
  '1e999',
  '__proto__',
];

/** With a few stretches cut out, replaced or repeated. */
const mangled = (texts) =>
  fc
    .tuple(
      texts,
      fc.array(
        fc.tuple(fc.nat(), fc.nat(4), fc.constantFrom('', ...SIGNS), fc.constantFrom(1, 1, 1, 2, 2000)),
        { maxLength: 3 },
      ),
    )
    .map(([text, edits]) =>
      edits.reduce((rest, [place, cut, sign, times]) => {
        const at = place % (rest.length + 1);
        return rest.slice(0, at) + sign.repeat(times) + rest.slice(at + cut);
      }, text),
    );

function clear(error) {
  if (!(error instanceof UserError) || /undefined|NaN/.test(error.message)) throw error;
}
function valueOrError(read) {
  try {
    return read();
  } catch (error) {
    return clear(error);
  }
}

const word = fc.stringMatching(/^[a-z][a-z_]{0,6}$/);
const { block } = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 3 },
    fc.string().filter((text) => !text.includes('${')),
    fc.integer(),
    fc.boolean(),
    fc.array(tie('value'), { maxLength: 3 }),
    tie('block'),
  ),
  block: fc.dictionary(word, tie('value'), { maxKeys: 4, noNullPrototype: true }),
}));
const asHcl = (fields) =>
  Object.entries(fields)
    .map(([name, value]) =>
      value.constructor === Object
        ? `${name} {\n${asHcl(value)}\n}`
        : `${name} = ${JSON.stringify(value)} # note`,
    )
    .join('\n');

test('HCL', () => {
  holds(block, (fields) => void expect(parseHcl(asHcl(fields))).toEqual(fields));
  holds(
    mangled(fc.oneof(block.map(asHcl), fc.constant(sample('quotes-in-interpolation.hcl').toString()))),
    (text) => void valueOrError(() => parseHcl(text)),
  );
});

test('configuration files', async () => {
  const names = [
    'bst-window.yaml',
    'taken-for-consulate.yaml',
    'quotes-in-interpolation.hcl',
    'receiver-with-comma.yaml',
  ];
  const files = mangled(fc.constantFrom(...names.map((name) => sample(name).toString())));
  const read = (text) =>
    readConfigSource(Buffer.from(text), 'file').then(({ entries }) => entries instanceof Map, clear);
  await fc.assert(fc.asyncProperty(files, read), { seed: 16, numRuns: RUNS / 3 });
});

test('Go templates', () => {
  const { template } = fc.letrec((tie) => ({
    term: fc.oneof(
      { maxDepth: 2 },
      fc.constantFrom(
        '.',
        '$',
        '.Nodes',
        '.ClusterName',
        '.Output',
        '$.FailCount',
        '.Timestamp.Unix',
        '"%9d %q"',
        '-1',
        '1e9',
        'nil',
        "'x'",
      ),
      fc
        .tuple(
          fc.constantFrom('printf', 'len', 'index', 'slice', 'eq', 'lt', 'and', 'not', 'html', 'js'),
          fc.array(tie('term'), { maxLength: 3 }),
        )
        .map(([name, terms]) => `(${[name, ...terms].join(' ')})`),
    ),
    template: fc.oneof(
      { maxDepth: 3 },
      tie('term').map((term) => `<a href="{{${term}}}">`),
      fc
        .tuple(
          fc.constantFrom('if', 'with', 'range', 'range $k, $v :='),
          tie('term'),
          tie('template'),
          tie('template'),
        )
        .map(([keyword, term, a, b]) => `{{${keyword} ${term}}}${a}{{else -}} ${b}{{end}}`),
    ),
  }));
  const data = goTemplateData(notificationOf(), 'c');
  holds(fc.tuple(mangled(template), fc.constantFrom('text', 'html')), ([source, escape]) => {
    expect(valueOrError(() => compileGoTemplate(source).render(data, escape)) ?? '').toBeTypeOf('string');
  });
});

const UNITS = [
  [DAY, 'd', ' days'],
  [HOUR, 'H', ' hr'],
  [MINUTE, 'm', ' Minutes'],
  [SECOND, 's', ' sec'],
];
const durations = fc
  .tuple(
    fc.subarray(UNITS, { minLength: 1 }),
    fc.nat(999),
    fc.constantFrom(1, 2),
    fc.constantFrom('', ' ', ', '),
  )
  .map(([units, amount, style, joint]) => ({
    text: units.map((unit) => `${amount}${unit[style]}`).join(joint),
    ms: units.reduce((sum, [size]) => sum + amount * size, 0),
  }));

test('durations', () => {
  holds(
    durations,
    ({ text, ms }) => parseDuration(text, SECOND) === ms && parseDuration(formatDuration(ms), SECOND) <= ms,
  );
  holds(mangled(durations.map(({ text }) => text)), (text) => {
    const ms = parseDuration(text, SECOND) ?? 0;
    return Number.isSafeInteger(ms) && ms >= 0;
  });
});

test('times', () => {
  const context = { now: Date.UTC(2026, 11, 21), toward: 'past', local: true };
  const spellings = [
    (date) => date.toISOString(),
    (date) => date.toUTCString(),
    (date) => date.toString(),
    (date) => `${date / SECOND}`,
  ];
  const times = fc
    .tuple(fc.integer({ min: 1e9, max: 4e9 }), fc.constantFrom(...spellings))
    .map(([seconds, spell]) => ({ ms: seconds * SECOND, text: spell(new Date(seconds * SECOND)) }));
  holds(times, ({ text, ms }) => readTime(text, 'at', context) === ms);
  holds(
    mangled(
      fc.oneof(
        times.map(({ text }) => text),
        fc.constantFrom('9am', 'yesterday 18:00', 'last 2h'),
      ),
    ),
    (text) =>
      Number.isSafeInteger(new Date(valueOrError(() => readTime(text, 'at', context)) ?? 0).getTime()),
  );
});

test('long listings give what parsing them whole gives, or leave it to that', () => {
  const listing = JSON.stringify(
    Array.from({ length: 200 }, (_, n) =>
      consulCheck(`web-${n}`, 'disk', 'passing', { Output: '},{"Node":"' }),
    ),
  );
  const reader = new LongListReader();
  expect(reader.read(Buffer.from(listing), 'dc1')?.checks).toHaveLength(200);
  const texts = mangled(fc.constant(listing.slice(1))).map((text) => Buffer.from(`[${text}`));
  holds(
    texts,
    (bytes) => {
      const whole = valueOrError(() => parseListing(readBody(bytes).body, () => 'dc1'));
      const sliced = reader.read(bytes, 'dc1');
      return !sliced || JSON.stringify(sliced) === JSON.stringify(whole);
    },
    1 / 3,
  );
});

test('pushed bodies, names, outputs and address lists', () => {
  const bodies = fc.constantFrom(
    sample('host-field.json').toString(),
    'check=a&status=ok&labels[a]=%E9&tags=a&tags=b',
    '"Doe, Jo" <j@example.com>; b@example.com (B)',
  );
  holds(fc.tuple(mangled(bodies), fc.constantFrom('utf8', 'latin1', 'utf16le')), ([text, encoding]) => {
    const push = valueOrError(() => readWebhookPush(readBody(Buffer.from(text, encoding)).body, 'dc1'));
    for (const { node } of push?.report.checks ?? []) expect(cleanName(node)).toBe(node);
    expect(plainText(text)).not.toMatch(/[\r\0]/);
    for (const { address } of mailboxList.safeParse(text).data ?? []) expect(address).not.toMatch(/[\s,;]/);
  });
});
