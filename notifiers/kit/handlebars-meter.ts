/** Rewrites a Handlebars template so that it pays a budget for each block that it enters and each value that it writes. */
import { isRecord } from '../../src/lib/json.js';
import type { Budget } from './budget.js';

type Node = Record<string, unknown>;
type Helper = (...args: unknown[]) => unknown;

/** No template can spell these names by accident. */
const [ENTER, WRITE] = ['meter enter', 'meter write'];
export const METER_HELPERS = [ENTER, WRITE];
const SOURCE_CHARACTERS_PER_STEP = 64;

const path = (name: string): Node => ({
  type: 'PathExpression',
  data: false,
  depth: 0,
  parts: [name],
  original: name,
});
const literal = (type: string, value: unknown): Node => ({ type, value, original: value });
const call = (name: string, params: Node[], loc: unknown): Node => ({
  type: 'MustacheStatement',
  path: path(name),
  params,
  escaped: false,
  loc,
});

/** Changes the syntax tree in place. */
export function meter(program: unknown): void {
  if (!isRecord(program) || !Array.isArray(program.body)) return;
  const statements = program.body.filter(isRecord);
  const steps = literal(
    'NumberLiteral',
    statements.reduce((sum, statement) => sum + ownCost(statement), 1),
  );
  program.body = [call(ENTER, [steps], program.loc), ...statements.map(meterStatement)];
}

/** Of one run of a statement or an expression, apart from its blocks. */
function ownCost(node: unknown): number {
  if (!isRecord(node)) return 0;
  if (node.type === 'ContentStatement') return String(node.value).length / SOURCE_CHARACTERS_PER_STEP;
  const parts: unknown[] = [node.params, node.pairs, node.hash, node.value, node.name].flat();
  return parts.reduce((sum: number, part) => sum + ownCost(part), 1);
}

function meterStatement(node: Node): Node {
  // A loop with only an {{else}} has no block, and still goes round.
  if (node.type === 'BlockStatement') node.program ??= { type: 'Program', body: [], loc: node.loc };
  meter(node.program);
  meter(node.inverse);
  if (node.type !== 'MustacheStatement' || !isRecord(node.path)) return node;
  const name = node.path.type === 'PathExpression' ? node.path : path(String(node.path.original));
  const isCall = node.hash !== undefined || (Array.isArray(node.params) && node.params.length > 0);
  const value = isCall ? { ...node, type: 'SubExpression' } : name;
  return call(WRITE, [value, literal('BooleanLiteral', node.escaped)], node.loc);
}

/** The helpers for one rendering. `escape` is for values in two braces. */
export function meteredHelpers(
  helpers: Readonly<Record<string, Helper>>,
  budget: Budget,
  escape?: (text: string) => string,
): Record<string, Helper> {
  const charge = (value: unknown) => (typeof value === 'string' ? budget.text(value) : value);
  const charged = Object.entries(helpers).map(([name, helper]): [string, Helper] => [
    name,
    (...args) => charge(helper(...args.map(charge))),
  ]);
  return {
    ...Object.fromEntries(charged),
    [ENTER]: (steps) => budget.spend(Number(steps)),
    [WRITE](value, isEscaped) {
      const text = budget.text([value].join(''));
      return isEscaped && escape ? budget.escape(text, escape) : text;
    },
  };
}
