import { readFileSync } from 'node:fs';
import fc from 'fast-check';
import { describe, expect, it, vi } from 'vitest';
import { compileGoTemplate, goMessage, goTemplateData } from '../../notifiers/go-template/index.js';
import { GoTime } from '../../notifiers/go-template/time.js';
import { UserError } from '../../src/lib/errors.js';

const fixture = (name) => readFileSync(new URL(`../fixtures/${name}`, import.meta.url), 'utf8');
const recorded = JSON.parse(fixture('go-templates.json'));
const language = JSON.parse(fixture('go-templates-language.json'));

function itemOf(message, profile = undefined) {
  const alert = {
    node: message.Node,
    serviceId: message.ServiceId,
    service: message.Service,
    checkId: message.CheckId,
    check: message.Check,
    status: message.Status,
    output: message.Output,
    notes: message.Notes,
  };
  return { alert, at: Date.parse(message.Timestamp), profile };
}

// Not in the order of their nodes, so that ranging has to sort.
const messages = Object.values(recorded.data.Nodes).reverse().flat();
const data = goTemplateData({ items: messages.map((each) => itemOf(each)) }, recorded.data.ClusterName);
const render = (source, escape = 'text', dot = data) => compileGoTemplate(source).render(dot, escape);

const timeOf = (text) => GoTime.at(Date.parse(text));
const languageData = {
  ...language.data,
  CommonLabels: new Map(Object.entries(language.data.CommonLabels)),
  Alerts: language.data.Alerts.map((alert) => ({
    ...alert,
    StartsAt: timeOf(alert.StartsAt),
    EndsAt: timeOf(alert.EndsAt),
  })),
};

describe.each([
  ['the templates of consul-alerts', recorded.cases, data],
  ['the language', language.cases, languageData],
])('as Go renders %s', (_, cases, dot) => {
  it.each(cases)('$template', ({ template, text, html, error }) => {
    if (error) expect(() => render(template, 'text', dot)).toThrow(UserError);
    else expect([render(template, 'text', dot), render(template, 'html', dot)]).toEqual([text, html]);
  });
});

it('ranges over a number and chains `else with`, as newer Go does', () => {
  expect(render('{{ range $i := 3 }}{{ $i }}{{ end }}')).toBe('012');
  expect(render('{{ with 0 }}a{{ else with "b" }}{{ . }}{{ end }}')).toBe('b');
});

it('gives the local time on request', ({ onTestFinished }) => {
  vi.stubEnv('TZ', 'America/St_Johns');
  onTestFinished(() => vi.unstubAllEnvs());
  const time = timeOf('2026-03-07T14:05:09Z');
  expect(render('{{ .Local.Format "15:04 Z07:00" }} {{ .Local.UTC.Hour }}', 'text', time)).toBe(
    '10:35 -03:30 14',
  );
});

it('lets no value out of a script, a handler or a comment', () => {
  const source = '<script>a("{{ . }}")</script><b onclick="{{ . }}"><!-- {{ . }} -->{{ . }}';
  expect(render(source, 'html', '"</script>')).toBe(
    '<script>a("\\"\\u003C/script\\u003E")</script><b onclick="\\&#34;\\u003C/script\\u003E"><!--  -->&#34;&lt;/script&gt;',
  );
});

describe('the old data', () => {
  it('marshals to what custom notifiers were given', () => {
    const [message] = JSON.parse(fixture('consul-alerts-outputs.jsonl').split('\n')[0]).body;
    const profile = {
      intervalMinutes: 10,
      notifList: { slack: true, log: true, audit: true, 'http-endpoint': true },
      overrides: { slack: { channel: '#storefront' } },
    };
    const inMilliseconds = JSON.stringify(message).replace(/(\.547)\d+Z/g, '$1Z');
    expect(JSON.stringify(goMessage(itemOf(message, profile)))).toBe(inMilliseconds);
  });

  it.each([
    [['passing', 'warning'], 'UNSTABLE false true false'],
    [['passing'], 'HEALTHY false false true'],
  ])('sums up %j', (statuses, expected) => {
    const items = statuses.map((Status) => itemOf({ ...messages[0], Status }));
    const source = '{{ .SystemStatus }} {{ .IsCritical }} {{ .IsWarning }} {{ .IsPassing }}';
    expect(render(source, 'text', goTemplateData({ items }, ''))).toBe(expected);
  });
});

describe('faults', () => {
  it.each([
    ['a\n{{ if false }}\n{{ toUpper . }}{{ end }}', 'line 3: function "toUpper" is not supported'],
    ['\n{{ range . }}\n\n', 'line 2: {{range}} has no {{end}}'],
    ['{{/*\n*/}}{{ `\n` -}}\n{{ $x }}', 'line 4: variable "$x" is not defined'],
    ['{{ .A\n', 'line 1: {{ is never closed'],
    ['{{ "a }}', 'a quote is never closed'],
    ['{{ 2i }}', 'number "2i" is not supported'],
    ['{{ if }}{{ end }}', 'expected a value, not "}}"'],
    ['{{#each alerts}}', 'unexpected "#"'],
    ['{{ template "row" }}', 'template "row" is not defined'],
    [`{{ ${'('.repeat(50_000)} }}`, 'nested deeper than 64 levels'],
    ['{{ if 1 }}'.repeat(50_000), 'nested deeper than 64 levels'],
  ])('are named on compiling (%#)', (source, message) => {
    expect(() => compileGoTemplate(source)).toThrow(message);
  });

  const deep = `${'(or '.repeat(60)}1${')'.repeat(60)}`;
  it.each([
    ['\n\n{{ .Nope }}', 'line 3: notifier.TemplateData has no field "Nope"'],
    ['{{ slice "abc" 0 9 }}', 'slice: index 9 is out of range'],
    [`{{ define "a" }}{{ ${deep} }}{{ template "a" }}{{ end }}{{ template "a" }}`, 'call each other'],
    ['{{ range 999999999999 }}{{ end }}', 'loops too long'],
    ['{{ $s := "ab" }}{{ range 64 }}{{ $s = print $s $s }}{{ end }}', 'writes too much'],
    ['{{ $s := `\\` }}{{ range 64 }}{{ $s = js $s }}{{ end }}', 'writes too much'],
    ['{{ range 999 }}{{ printf "%999999d" 1 }}{{ end }}', 'writes too much'],
  ])('are named on rendering (%#)', (source, message) => {
    expect(() => render(source)).toThrow(message);
  });

  it.each(['constructor', '__proto__', 'toString', 'toJSON', 'methods', 'typeName', 'length', 'zero'])(
    '.%s leads nowhere',
    (name) => {
      const list = '(index .Nodes "db-1")';
      const holders = ['$', '$.ClusterName', list, `(index ${list} 0)`, `(index ${list} 0).Timestamp`];
      for (const holder of holders) expect(() => render(`{{ ${holder}.${name} }}`)).toThrow('has no field');
      expect(render(`{{ .Nodes.${name} }} {{ index .Nodes "${name}" }}`)).toBe('<no value> []');
    },
  );
});

describe('any input ends with a result or an error that names a line', () => {
  const oneOf = (words) => fc.constantFrom(...words.split(' '));
  const joined = (part, separator, maxLength) =>
    fc.array(part, { maxLength }).map((parts) => parts.join(separator));
  const value = oneOf(
    '. $ $t .Nodes .FailCount $t.Local $t.Month nil true 0 -1 2 1.5 1e300 9223372036854775807 "é" "%[9]*.*q%#v" "web-2"',
  );
  const callee = oneOf(
    'and or not eq lt len index slice print printf println html js urlquery $t.Format $t.Add $t.AddDate $t.Round $t.Sub',
  );
  const call = fc.tuple(callee, joined(value, ' ', 3)).map((parts) => parts.join(' '));
  const action = fc
    .tuple(oneOf('@ @ if with'), fc.oneof(value, call), oneOf('@ @ |print |len'))
    .map(([word, body, pipe]) => `{{ ${word} ${body} ${pipe} }}${word === '@' ? '' : '{{ . }}{{ end }}'}`);
  const start = '{{ $t := (index .Nodes "db-1" 0).Timestamp }}';
  const fragment = oneOf('{{ }} {{- -}} /* */ ( ) | := = , " ` \' \\ \n if else end range define block <a');

  it.each([
    ['arbitrary text', fc.string({ unit: 'binary' }).map((text) => `{{${text}}}`)],
    ['shuffled tokens', joined(fc.oneof(fragment, value, callee), ' ', 12).map((text) => `{{ ${text} }}`)],
    ['well-formed calls', joined(action, '<a href=', 2).map((text) => start + text.replaceAll('@', ''))],
  ])('%s', (_, sources) => {
    const property = fc.property(sources, oneOf('text html'), (source, escape) => {
      try {
        return typeof render(source, escape) === 'string';
      } catch (error) {
        return error instanceof UserError && /^Go template, line \d+: /.test(error.message);
      }
    });
    fc.assert(property, { seed: 4, numRuns: 2000 });
  });

  // Work that grew with the square of the length would outlast the test's time limit.
  it.each([' ', '\n', '{', '.A', '"', '\\', '1', '$a ', ' -'])('half a megabyte of %j', (piece) => {
    const source = `{{ ${piece.repeat((512 * 1024) / piece.length)}`;
    expect(() => compileGoTemplate(source)).toThrow(UserError);
  });
});
