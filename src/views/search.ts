/** What is typed into a search: plain words, and terms such as `node=app-2` or `team!=pay`. All must hold. */
import { compilePattern } from '../lib/pattern.js';
import { parseStatus } from '../model/check.js';
import { confirmedOutput, type CheckRecord } from '../model/record.js';

export type Searched = Pick<CheckRecord, 'id' | 'origin' | 'check' | 'episode' | 'confirmed'>;
type Test = (record: Searched) => boolean;
type Reader = (record: Searched) => readonly string[];

const WORD = /(?:"[^"]*"|\S)+/g;
const TERM = /^([\w./-]+)(=~|!~|!=|==?)(.*)$/s;
const LABEL = 'label.';

const datacenter: Reader = ({ check }) => [check.datacenter];
/** People seldom know whether they hold a name or an ID, so `service` and `check` take either. */
const FIELDS = new Map<string, Reader>([
  ['datacenter', datacenter],
  ['dc', datacenter],
  ['node', ({ check }) => [check.node]],
  ['service', ({ check }) => [check.service || check.serviceId, check.serviceId]],
  ['serviceid', ({ check }) => [check.serviceId]],
  ['check', ({ check }) => [check.check, check.checkId]],
  ['checkid', ({ check }) => [check.checkId]],
  ['tag', ({ check }) => check.tags],
  ['source', ({ origin }) => [origin]],
  ['status', ({ check, episode, confirmed }) => [episode && confirmed ? confirmed.status : check.status]],
]);

const unquoted = (text: string) => text.replace(/^"(.*)"$/s, '$1');

function labelReader(name: string): Reader {
  return ({ check: { labels } }) =>
    Object.entries(labels).flatMap(([label, value]) => (label.toLowerCase() === name ? value : []));
}

function holdsText(wanted: string): Test {
  const word = wanted.toLowerCase();
  const holds = (text: string) => text.toLowerCase().includes(word);
  return (record) => {
    const { datacenter, node, serviceId, service, checkId, check, tags, labels } = record.check;
    const names = [record.id, datacenter, node, serviceId, service, checkId, check];
    return (
      names.some(holds) ||
      tags.some(holds) ||
      Object.values(labels).some(holds) ||
      holds(confirmedOutput(record))
    );
  };
}

function valueTest(operator: string, value: string): (text: string) => boolean {
  const lower = value.toLowerCase();
  if (!operator.endsWith('~') && !value.includes('*')) return (text) => text.toLowerCase() === lower;
  const glob = lower.replace(/[^\w*]/g, (sign) => (sign < '\x7f' ? `\\${sign}` : sign)).replaceAll('*', '.*');
  const pattern = compilePattern(operator.endsWith('~') ? value : `(?i)^${glob}$`);
  return (text) => pattern.test(text);
}

function termTest(name: string, operator: string, value: string): Test {
  const isStatus = name === 'status' && !operator.endsWith('~');
  const status = isStatus ? parseStatus(value) : undefined;
  const known = name.startsWith(LABEL) ? labelReader(name.slice(LABEL.length)) : FIELDS.get(name);
  const field = isStatus && !status ? undefined : known;
  const read = field ?? labelReader(name);
  const fits = valueTest(operator, status ?? value);
  // A name that is neither a field nor one of the check's labels may be in a tag or the output, as `code=502` is.
  const isInText = holdsText(`${name}=${value}`);
  return (record) => {
    const values = read(record);
    const holds = values.length > 0 ? values.some(fits) : field ? fits('') : isInText(record);
    return holds !== operator.startsWith('!');
  };
}

export const isSearchTerm = (word: string) => TERM.test(word);

/** A word may be anywhere in the check. Letter case counts only in a regular expression. */
export function searchFor(query: string): Test {
  const tests = (query.match(WORD) ?? []).map((word) => {
    const [, name, operator = '', value = ''] = TERM.exec(word) ?? [];
    return name ? termTest(name.toLowerCase(), operator, unquoted(value)) : holdsText(unquoted(word));
  });
  return (record) => tests.every((test) => test(record));
}

/** Those that the most words name in whole, so that `app-1` means that node and not `app-10` too. */
export function bestNamed<Found extends Searched>(
  found: readonly Found[],
  words: readonly string[],
): Found[] {
  const scores = found.map(({ check: { datacenter, node, serviceId, service, checkId, check } }) => {
    const names = [datacenter, node, serviceId, service, checkId, check].map((name) => name.toLowerCase());
    return words.filter((word) => names.includes(word.toLowerCase())).length;
  });
  const best = scores.reduce((most, score) => Math.max(most, score), 0);
  return found.filter((_, at) => scores[at] === best);
}
