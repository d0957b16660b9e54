// Writes docs/reference.md from the table of keys and the notifiers' own settings.
// With --check it writes nothing, and fails if the page is out of date.
import { readFileSync, writeFileSync } from 'node:fs';
import { format, resolveConfig } from 'prettier';
import './prepare.mjs';

const PAGE = 'docs/reference.md';
const TRAITS = ['required', 'secret', 'privileged'];
/** A setting that this many types have is described once. */
const FEWEST_SHARING = 5;

const { catalog } = await import('../dist/src/config/keys/catalog.js');
const { keys, notifiers } = catalog();

const code = (text) => (text ? `\`${text}\`` : '');
/** Outside code spans, Markdown would take these for markup. */
const prose = (text) => text.replace(/(`[^`]*`)|[<*_]/g, (char, span) => span ?? `\\${char}`);

function table(headings, rows) {
  const line = (cells) => `| ${cells.map((cell) => cell.replaceAll('|', '\\|')).join(' | ')} |`;
  return [headings, headings.map(() => '---'), ...rows].map(line).join('\n');
}

function meaning(entry) {
  const traits = TRAITS.filter((trait) => entry[trait]);
  return prose(entry.description) + (traits.length > 0 ? ` **(${traits.join(', ')})**` : '');
}

function settingsTable(settings) {
  const rows = settings.map((setting) => [code(setting.key), code(setting.default), meaning(setting)]);
  return table(['Setting', 'Default', 'Meaning'], rows);
}

const same = (first, second) => JSON.stringify(first) === JSON.stringify(second);
const typesWith = (setting) => notifiers.filter(({ settings }) => settings.some((it) => same(it, setting)));
const distinct = notifiers
  .flatMap(({ settings }) => settings)
  .filter((setting, position, all) => all.findIndex((it) => same(it, setting)) === position);
/** One type may differ in a common setting, as `log` does in `enabled`. It then lists its own. */
const common = distinct.filter(
  (setting) =>
    typesWith(setting).length >= notifiers.length - 1 &&
    notifiers.every(({ settings }) => settings.some(({ key }) => key === setting.key)),
);

const isAmong = (settings) => (setting) => settings.some((it) => same(it, setting));
const shared = distinct.filter(
  (setting) => !isAmong(common)(setting) && typesWith(setting).length >= FEWEST_SHARING,
);

function notifierSection({ type, description, settings }) {
  const own = settings.filter((setting) => !isAmong([...common, ...shared])(setting));
  const names = settings.filter(isAmong(shared)).map(({ key }) => code(key));
  const also =
    names.length === shared.length ? 'all the shared settings' : new Intl.ListFormat('en-GB').format(names);
  const sentences = [prose(description), also && `This type takes ${also}.`].filter(Boolean).join(' ');
  return [`### ${type}`, sentences, own.length > 0 ? settingsTable(own) : ''].join('\n\n');
}

const keyRows = keys.map((entry) => [code(entry.key), entry.format, code(entry.default), meaning(entry)]);
const markdown = `# Configuration reference

<!-- Written by \`node scripts/reference.mjs\`. -->

Every key, without its optional prefix \`consul-alerts/config/\`. [Configuration](configuration.md) explains how to
set keys and write values. A duration is a number of seconds, or a text such as \`500ms\` or \`2h45m\`. A **secret** is
masked when listed. A **privileged** key runs a command or names a file, so by default only loopback may write it.

## Keys

${table(['Key', 'Value', 'Default', 'Meaning'], keyRows)}

## Notifiers

A setting's key is \`notifiers/<name>/<setting>\`. The name is also the type, unless \`type\` or \`module\` is set.

### Every notifier

${settingsTable(common)}

### Shared settings

Most notifiers also take these. Each type below says which of them it has.

${settingsTable(shared)}

${notifiers.map(notifierSection).join('\n\n')}
`;

const page = await format(markdown, { ...(await resolveConfig(PAGE)), filepath: PAGE });
if (!process.argv.includes('--check')) writeFileSync(PAGE, page);
else if (readFileSync(PAGE, 'utf8').replaceAll('\r\n', '\n') !== page) {
  console.error(`${PAGE} is out of date; run: node scripts/reference.mjs`);
  process.exitCode = 1;
}
