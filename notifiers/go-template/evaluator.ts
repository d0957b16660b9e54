import { Budget, OverBudget } from '../kit/budget.js';
import { BUILTINS } from './builtins.js';
import { TemplateError, ValueError } from './errors.js';
import { show } from './format.js';
import { HtmlContext } from './html-context.js';
import type { Branch, Operand, Pipeline, Program, Statement, Term } from './syntax.js';
import {
  fieldOf,
  fromData,
  isList,
  isMap,
  isNil,
  isTrue,
  methodOf,
  sortedEntries,
  typeName,
} from './values.js';
import { Variables } from './variables.js';

const MAX_DEPTH = 256;

type Jump = 'break' | 'continue' | undefined;

/** Computed on demand, because `and` and `or` leave the rest of theirs alone. */
type Argument = () => unknown;

export function evaluate(program: Program, data: unknown, escape: 'text' | 'html'): string {
  return new Evaluator(program, fromData(data), escape === 'html' ? new HtmlContext() : undefined).run();
}

class Evaluator {
  readonly #budget = new Budget();
  #variables: Variables;
  #output = '';
  #depth = 0;
  #line = 1;
  readonly #program: Program;
  readonly #data: unknown;
  readonly #html: HtmlContext | undefined;

  constructor(program: Program, data: unknown, html: HtmlContext | undefined) {
    this.#program = program;
    this.#data = data;
    this.#html = html;
    this.#variables = new Variables(data);
  }

  run(): string {
    try {
      this.#statements(this.#program.main, this.#data);
      return this.#output;
    } catch (error) {
      const isOwn = error instanceof ValueError || error instanceof OverBudget;
      throw isOwn ? new TemplateError(this.#line, error.message) : error;
    }
  }

  #statements(list: readonly Statement[], dot: unknown): Jump {
    if (++this.#depth > MAX_DEPTH) throw new ValueError(`templates call each other over ${MAX_DEPTH} deep`);
    this.#budget.spend();
    let jump: Jump;
    for (const statement of list) {
      jump = this.#statement(statement, dot);
      if (jump) break;
    }
    this.#depth--;
    return jump;
  }

  #statement(statement: Statement, dot: unknown): Jump {
    switch (statement.kind) {
      case 'text':
        this.#text(statement.text);
        return undefined;
      case 'action':
        this.#action(statement.pipeline, dot);
        return undefined;
      case 'template':
        this.#template(statement.name, statement.pipeline && this.#pipeline(statement.pipeline, dot));
        return undefined;
      case 'break':
      case 'continue':
        return statement.kind;
      default: {
        const mark = this.#variables.mark();
        const jump = statement.kind === 'range' ? this.#range(statement, dot) : this.#choose(statement, dot);
        this.#variables.release(mark);
        return jump;
      }
    }
  }

  #text(text: string): void {
    const [html, budget] = [this.#html, this.#budget];
    budget.text(text);
    this.#output += html ? budget.escape(text, (raw) => html.follow(raw)) : text;
  }

  #action(pipeline: Pipeline, dot: unknown): void {
    const [html, budget] = [this.#html, this.#budget];
    const value = this.#pipeline(pipeline, dot);
    if (pipeline.variables.length > 0) return;
    const absent = html ? '' : '<no value>';
    const text = isNil(value) ? absent : show(value, budget);
    const last = pipeline.commands.at(-1)?.head.term;
    const escaper = last?.kind === 'function' ? last.name : undefined;
    this.#output += html ? budget.escape(text, (raw) => html.escape(raw, escaper)) : text;
  }

  #template(name: string, dot: unknown): void {
    const variables = this.#variables;
    this.#variables = new Variables(dot);
    this.#statements(this.#program.templates.get(name) ?? [], dot);
    this.#variables = variables;
  }

  #choose({ kind, pipeline, body, otherwise }: Branch, dot: unknown): Jump {
    const value = this.#pipeline(pipeline, dot);
    if (!isTrue(value)) return this.#statements(otherwise, dot);
    return this.#statements(body, kind === 'with' ? value : dot);
  }

  #range({ pipeline, body, otherwise }: Branch, dot: unknown): Jump {
    const collection = this.#pipeline(pipeline, dot);
    const mark = this.#variables.mark();
    let empty = true;
    if (isMap(collection)) this.#budget.spend(collection.size);
    for (const [key, entry] of entriesOf(collection)) {
      empty = false;
      const item = fromData(entry);
      const values = pipeline.variables.length === 2 ? [fromData(key), item] : [item];
      for (const [at, name] of pipeline.variables.entries()) this.#variables.assign(name, values[at]);
      const jump = this.#statements(body, item);
      this.#variables.release(mark);
      if (jump === 'break') break;
    }
    return empty ? this.#statements(otherwise, dot) : undefined;
  }

  #pipeline({ line, commands, variables, assigns }: Pipeline, dot: unknown): unknown {
    this.#line = line;
    let value: unknown;
    for (const [at, { head, args }] of commands.entries()) {
      const piped = value;
      const given: Argument[] = args.map((operand) => () => this.#operand(operand, dot, []));
      this.#budget.spend(args.length);
      value = this.#operand(head, dot, at === 0 ? given : [...given, () => piped]);
    }
    for (const name of variables) {
      if (assigns) this.#variables.assign(name, value);
      else this.#variables.declare(name, value);
    }
    return value;
  }

  /** The arguments go to the last link of the chain. */
  #operand({ term, fields }: Operand, dot: unknown, args: readonly Argument[]): unknown {
    this.#budget.spend(1 + fields.length);
    let value = this.#term(term, dot, fields.length === 0 ? args : []);
    for (const [at, name] of fields.entries()) {
      value = this.#member(value, name, at === fields.length - 1 ? args : []);
    }
    return value;
  }

  #term(term: Term, dot: unknown, args: readonly Argument[]): unknown {
    switch (term.kind) {
      case 'constant':
        return term.value;
      case 'dot':
        return dot;
      case 'variable':
        return this.#variables.get(term.name);
      case 'group':
        return this.#pipeline(term.pipeline, dot);
      case 'function':
        return this.#builtin(term.name, args);
    }
  }

  #member(receiver: unknown, name: string, args: readonly Argument[]): unknown {
    const method = methodOf(receiver, name);
    if (method) {
      checkArity(name, [method.length, method.length], args.length);
      this.#budget.spend(4);
      const values = args.map((argument) => argument());
      for (const value of values) if (typeof value === 'string') this.#budget.spend(value.length);
      return naming(name, () => method(...values));
    }
    const value = fieldOf(receiver, name);
    if (args.length > 0) throw new ValueError(`${name} is a field, and takes no arguments`);
    return value;
  }

  #builtin(name: string, args: readonly Argument[]): unknown {
    const builtin = BUILTINS.get(name);
    checkArity(name, builtin?.arity ?? [1, Infinity], args.length);
    if (!builtin) return firstWithTruth(name === 'or', args);
    const values = args.map((argument) => argument());
    for (const value of values) if (typeof value === 'string') this.#budget.text(value);
    return naming(name, () => builtin.run(values, this.#budget));
  }
}

function firstWithTruth(truth: boolean, args: readonly Argument[]): unknown {
  let value: unknown;
  for (const argument of args) {
    value = argument();
    if (isTrue(value) === truth) break;
  }
  return value;
}

function* entriesOf(collection: unknown): Iterable<[unknown, unknown]> {
  if (isList(collection)) yield* collection.entries();
  else if (isMap(collection)) yield* sortedEntries(collection);
  else if (typeof collection === 'bigint') for (let at = 0n; at < collection; at++) yield [at, at];
  else if (!isNil(collection)) throw new ValueError(`range cannot go over ${typeName(collection)}`);
}

function checkArity(name: string, [fewest, most]: readonly [number, number], given: number): void {
  if (given >= fewest && given <= most) return;
  const wanted = fewest === most ? fewest : given < fewest ? `at least ${fewest}` : `at most ${most}`;
  throw new ValueError(`wrong number of arguments for ${name}: it takes ${wanted}, not ${given}`);
}

function naming(name: string, call: () => unknown): unknown {
  try {
    return call();
  } catch (error) {
    throw error instanceof ValueError ? new ValueError(`${name}: ${error.message}`) : error;
  }
}
