import { LIMITS } from '../../src/lib/limits.js';
import { FUNCTION_NAMES } from './builtins.js';
import { excerpt, TemplateError } from './errors.js';
import { tokenize, type Token } from './lexer.js';
import { parseNumber, unquote } from './literals.js';
import type { Branch, Command, Operand, Pipeline, Program, Statement, Term } from './syntax.js';
import { Variables } from './variables.js';

const CONSTANTS = new Map(Object.entries({ true: true, false: false, nil: null }));

export function parse(source: string): Program {
  return new Parser(tokenize(source)).program();
}

class Parser {
  readonly #templates = new Map<string, Statement[]>();
  readonly #invoked = new Map<string, Token>();
  #variables = new Variables(null);
  #inRange = false;
  #depth = 0;
  #at = 0;
  readonly #tokens: readonly Token[];

  constructor(tokens: readonly Token[]) {
    this.#tokens = tokens;
  }

  program(): Program {
    const main = this.#statements();
    const stray = this.#peek();
    if (stray.kind !== 'eof') fail(stray, `{{${stray.text}}} has nothing to close`);
    for (const [name, token] of this.#invoked) {
      if (!this.#templates.has(name)) fail(token, `template ${excerpt(name)} is not defined`);
    }
    return { main, templates: this.#templates };
  }

  /** Stops before `end`, `else` or the end of the source. */
  #statements(): Statement[] {
    const list: Statement[] = [];
    while (this.#peek().kind !== 'eof' && !this.#sees('end') && !this.#sees('else')) {
      if (this.#sees('define')) this.#define(this.#next());
      else list.push(this.#statement());
    }
    return list;
  }

  #statement(): Statement {
    const token = this.#peek();
    if (token.kind === 'text') return { kind: 'text', text: this.#next().text };
    const word = token.text;
    if (word === 'if' || word === 'with' || word === 'range') return this.#branch(word, this.#next());
    if (word === 'template' || word === 'block') return this.#invocation(this.#next());
    if (word === 'break' || word === 'continue') {
      if (!this.#inRange) fail(token, `{{${word}}} is outside any {{range}}`);
      this.#next();
      this.#expect('}}');
      return { kind: word };
    }
    return { kind: 'action', pipeline: this.#pipeline('}}') };
  }

  #branch(kind: Branch['kind'], opening: Token): Branch {
    return this.#nested(opening, () => {
      const inRange = this.#inRange;
      const mark = this.#variables.mark();
      const pipeline = this.#pipeline('}}', kind === 'range' ? 2 : 1);
      this.#inRange ||= kind === 'range';
      const body = this.#statements();
      this.#inRange = inRange;
      const otherwise = this.#otherwise(kind, opening);
      this.#variables.release(mark);
      return { kind, pipeline, body, otherwise };
    });
  }

  #otherwise(kind: Branch['kind'], opening: Token): Statement[] {
    let list: Statement[] = [];
    if (this.#accept('else')) {
      // `else if` and `else with` share the chain's one {{end}}.
      if (kind !== 'range' && this.#sees(kind)) return [this.#branch(kind, this.#next())];
      this.#expect('}}');
      list = this.#statements();
    }
    this.#end(opening);
    return list;
  }

  #end(opening: Token): void {
    if (this.#peek().kind === 'eof') fail(opening, `{{${opening.text}}} has no {{end}}`);
    this.#expect('end');
    this.#expect('}}');
  }

  #define(opening: Token): void {
    if (this.#depth > 0) fail(opening, '{{define}} must be at the top level');
    const name = this.#templateName(opening);
    this.#expect('}}');
    this.#definition(name, opening);
  }

  #invocation(opening: Token): Statement {
    const name = this.#templateName(opening);
    const isBlock = opening.text === 'block';
    const pipeline = !isBlock && this.#accept('}}') ? undefined : this.#pipeline('}}');
    if (isBlock) this.#definition(name, opening);
    else this.#invoked.set(name, opening);
    return { kind: 'template', name, pipeline };
  }

  #definition(name: string, opening: Token): void {
    const [variables, inRange] = [this.#variables, this.#inRange];
    this.#variables = new Variables(null);
    this.#inRange = false;
    const body = this.#nested(opening, () => this.#statements());
    this.#end(opening);
    this.#variables = variables;
    this.#inRange = inRange;
    if (isBlank(this.#templates.get(name) ?? [])) this.#templates.set(name, body);
    else if (!isBlank(body)) fail(opening, `template ${excerpt(name)} is defined twice`);
  }

  #templateName(opening: Token): string {
    const token = this.#next();
    return token.kind === 'string' ? textOf(token) : fail(token, `{{${opening.text}}} needs a quoted name`);
  }

  #pipeline(closer: '}}' | ')', maxVariables = 1): Pipeline {
    const first = this.#peek();
    const { variables, assigns } = this.#declaration(maxVariables);
    const commands = [this.#command(closer, false)];
    while (this.#accept('|')) commands.push(this.#command(closer, true));
    this.#expect(closer);
    if (!assigns) for (const name of variables) this.#variables.declare(name, null);
    return { line: first.line, variables, assigns, commands };
  }

  #declaration(maxVariables: number): Pick<Pipeline, 'variables' | 'assigns'> {
    const declares = this.#peek().kind === 'variable' && [':=', '=', ','].includes(this.#peek(1).text);
    if (!declares) return { variables: [], assigns: false };
    const names = [this.#next()];
    if (maxVariables > 1 && this.#accept(',')) names.push(this.#next());
    const assigns = this.#accept('=');
    if (!assigns) this.#expect(':=');
    for (const token of names) {
      if (token.kind !== 'variable') fail(token, `expected a variable, not ${excerpt(token.text)}`);
      if (assigns) this.#checkDeclared(token);
    }
    return { variables: names.map(({ text }) => text), assigns };
  }

  #command(closer: string, piped: boolean): Command {
    const first = this.#peek();
    const head = this.#operand();
    const args: Operand[] = [];
    while (!this.#sees('|') && !this.#sees(closer) && !this.#sees('}}')) {
      if (!this.#peek().spaced) fail(this.#peek(), `unexpected ${excerpt(this.#peek().text)}`);
      args.push(this.#operand());
    }
    const callable = head.term.kind === 'function' || head.fields.length > 0;
    if (!callable && (piped || args.length > 0)) fail(first, `${excerpt(first.text)} is not a function`);
    if (first.text === 'nil') fail(first, 'nil is not a command');
    return { head, args };
  }

  #operand(): Operand {
    const first = this.#next();
    const fields = first.kind === 'field' ? [first.text.slice(1)] : [];
    const term = this.#term(first);
    const chainable = term.kind !== 'constant' && first.text !== '.';
    while (chainable && this.#peek().kind === 'field' && !this.#peek().spaced) {
      fields.push(this.#next().text.slice(1));
    }
    return { term, fields };
  }

  #term(token: Token): Term {
    const { kind, text } = token;
    if (kind === 'field' || text === '.') return { kind: 'dot' };
    if (text === '(') return { kind: 'group', pipeline: this.#nested(token, () => this.#pipeline(')')) };
    if (kind === 'variable') {
      this.#checkDeclared(token);
      return { kind, name: text };
    }
    if (kind !== 'word' || CONSTANTS.has(text)) return { kind: 'constant', value: constantOf(token) };
    if (!FUNCTION_NAMES.has(text)) fail(token, `function ${excerpt(text)} is not supported`);
    return { kind: 'function', name: text };
  }

  #checkDeclared(token: Token): void {
    if (!this.#variables.has(token.text)) fail(token, `variable ${excerpt(token.text)} is not defined`);
  }

  #nested<T>(opening: Token, read: () => T): T {
    if (++this.#depth > LIMITS.nesting) fail(opening, `nested deeper than ${LIMITS.nesting} levels`);
    const result = read();
    this.#depth--;
    return result;
  }

  #peek(ahead = 0): Token {
    const token = this.#tokens[this.#at + ahead];
    return token ?? { kind: 'eof', text: '', line: this.#tokens.at(-1)?.line ?? 1, spaced: false };
  }

  #next(): Token {
    const token = this.#peek();
    this.#at++;
    return token;
  }

  #sees(text: string): boolean {
    const token = this.#peek();
    return token.kind !== 'text' && token.text === text;
  }

  #accept(text: string): boolean {
    const seen = this.#sees(text);
    if (seen) this.#at++;
    return seen;
  }

  #expect(text: string): void {
    if (!this.#accept(text)) fail(this.#peek(), `expected "${text}", not ${excerpt(this.#peek().text)}`);
  }
}

function constantOf(token: Token): unknown {
  const { kind, text } = token;
  if (kind === 'word') return CONSTANTS.get(text);
  if (kind === 'string') return textOf(token);
  if (kind === 'number') return parseNumber(text) ?? fail(token, `number ${excerpt(text)} is not supported`);
  if (kind !== 'character') return fail(token, `expected a value, not ${excerpt(text)}`);
  const [character, extra] = textOf(token);
  if (character === undefined || extra !== undefined) fail(token, `${excerpt(text)} is not one character`);
  return BigInt(character.codePointAt(0) ?? 0);
}

function textOf(token: Token): string {
  return unquote(token.text) ?? fail(token, `malformed escape in ${excerpt(token.text)}`);
}

function isBlank(body: readonly Statement[]): boolean {
  return body.every((statement) => statement.kind === 'text' && statement.text.trim() === '');
}

function fail(token: Token, problem: string): never {
  throw new TemplateError(token.line, problem);
}
