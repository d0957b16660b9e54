/** Reads YAML, and speaks up where it would take a value for something that its writer did not mean. */
import {
  isAlias,
  isCollection,
  isPair,
  isScalar,
  parseAllDocuments,
  visit,
  type Document,
  type Node,
  type Scalar,
  type YAMLError,
} from 'yaml';
import { messageOf, UserError } from '../../lib/errors.js';
import { faultAt } from './source.js';

/** What aliases may add to a file, in characters. A few nested ones would otherwise stand for gigabytes. */
const MOST_EXPANSION = 16 * 1024 * 1024;
const NODE_COST = 16;
const FREE_TEXT_KEY = /password|secret|token|key$|template/i;
const NEVER_A_LIST = /(?:^|\/)notifiers\/[^/]+\/(?:[\w-]*(?:password|secret|token|key)|subject-template)$/;

const needsQuotes = (sign: string) => `a value that starts with ${sign} needs quotes`;
const startOf = (node: Node) => node.range?.[0] ?? 0;

export function parseYaml(text: string): { value: unknown; warnings: string[] } {
  const documents = parseAllDocuments(text, { merge: true, prettyErrors: false });
  const [fault] = documents.flatMap(({ errors, warnings }) => [...errors, ...warnings]);
  if (fault) throw faultAt(text, fault.pos[0], `not valid YAML (${describeFault(fault, text)})`);
  const [document, second] = documents.filter(
    ({ contents }) => !isScalar(contents) || contents.source !== '',
  );
  if (!document) throw new UserError('the file is empty');
  if (second)
    throw faultAt(text, second.range[0], 'a second YAML document begins; remove the --- to make them one');

  const warnings = [...checkAnchors(document, text), ...checkValues(document, text)];
  try {
    return { value: JSON.parse(JSON.stringify(document.toJS({ maxAliasCount: -1 }))), warnings };
  } catch (error) {
    throw new UserError(`not valid YAML (${messageOf(error).split(/[:\n]/)[0]})`);
  }
}

/** The library's own messages may quote a value. */
function describeFault({ code, pos: [at] }: YAMLError, text: string): string {
  if (code === 'TAG_RESOLVE_FAILED') return needsQuotes('!');
  const line = text.slice(text.lastIndexOf('\n', at - 1) + 1).split('\n', 1)[0] ?? '';
  const sign =
    /(?::|^\s*-) +(\{\{|\$\{(?=.*\}.*[}\]])|[@%`,*&]|[|>](?=[^\s+\d-])|\[(?=[^[]*\] *[^\s,\]}#]))/.exec(
      line.slice(0, 1000),
    )?.[1];
  if (sign && code !== 'DUPLICATE_KEY' && code !== 'TAB_AS_INDENT') return needsQuotes(sign);
  if (code === 'BLOCK_AS_IMPLICIT_KEY') return 'bad indentation, or a value that holds ": " and needs quotes';
  if (code === 'MISSING_CHAR') return 'a quote, bracket, colon or space is missing';
  return code.toLowerCase().replaceAll('_', ' ');
}

/** Gives warnings. An anchor or an alias that stands alone is most likely a password that starts with & or *. */
function checkAnchors(document: Document, text: string): string[] {
  const sizes = new Map<string, number>();
  const unused = new Map<string, Scalar>();
  let expansion = 0;
  const measure = (node: unknown): number => {
    if (isPair(node)) return measure(node.key) + measure(node.value);
    if (isAlias(node)) {
      const size = sizes.get(node.source);
      if (size === undefined)
        throw faultAt(text, startOf(node), `no anchor has this name; ${needsQuotes('*')}`);
      if (size === Infinity) throw new UserError('not valid YAML (an anchor refers to itself)');
      if ((expansion += size) > MOST_EXPANSION)
        throw new UserError('not valid YAML (its aliases expand to over 16 MiB)');
      unused.delete(node.source);
      return size;
    }
    if (!isScalar(node) && !isCollection(node)) return 0;
    if (node.anchor) sizes.set(node.anchor, Infinity);
    if (node.anchor && isScalar(node)) unused.set(node.anchor, node);
    const inner = isScalar(node)
      ? (node.source?.length ?? 0)
      : node.items.reduce((sum: number, item) => sum + measure(item), 0);
    if (node.anchor) sizes.set(node.anchor, NODE_COST + inner);
    return NODE_COST + inner;
  };
  measure(document.contents);
  return [...unused.values()].slice(0, 10).map((node) => {
    const fault = faultAt(
      text,
      startOf(node),
      `${needsQuotes('&')}, or YAML takes its first word for an anchor`,
    );
    if (node.value === null) throw fault;
    return fault.message;
  });
}

/** Gives warnings, and keeps as text the scalars that would not be written back the same. */
function checkValues(document: Document, text: string): string[] {
  const warnings: string[] = [];
  visit(document, {
    Map(_, map, path) {
      // A blacklist is the one place for a set of names, as in {web-1, web-2}.
      const mayBeSet = () => path.some((step) => isPair(step) && String(step.key).includes('blacklist'));
      if (
        map.items.some(({ key, value }) => isCollection(key) || (map.flow && value === null && !mayBeSet()))
      )
        throw faultAt(text, startOf(map), `${needsQuotes('{')}, or YAML takes it for a map`);
    },
    Seq(_, list, path) {
      const key = path.flatMap((step) => (isPair(step) ? String(step.key) : [])).join('/');
      if (list.flow && NEVER_A_LIST.test(key))
        throw faultAt(text, startOf(list), `${needsQuotes('[')}, or YAML takes it for a list`);
    },
    Scalar(place, node, path) {
      const { value, source = '', type, range } = node;
      const parent = path.at(-1);
      const isFreeText = place === 'value' && isPair(parent) && FREE_TEXT_KEY.test(String(parent.key));
      // A password such as 007, 1e5 or TRUE must stay as it was written.
      if (
        (typeof value === 'number' || (typeof value === 'boolean' && isFreeText)) &&
        String(value) !== source
      )
        node.value = source;
      if (type !== 'PLAIN') return;
      const fault = (cause: string) => faultAt(text, startOf(node), cause);
      if (/^[“„‘].*[”“’]$/s.test(source)) throw fault('curly quotes; use straight quotes');
      if (!/^ *#[^\s#]/.test(text.slice(range?.[1], (range?.[1] ?? 0) + 80))) return;
      if (source === '') throw fault(`${needsQuotes('#')}, or YAML takes it for a comment`);
      if (isFreeText)
        warnings.push(
          fault('the value ends at the #; if what follows belongs to it, it needs quotes').message,
        );
    },
  });
  return warnings;
}
