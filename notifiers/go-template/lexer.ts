import { excerpt, TemplateError } from './errors.js';

const NAME = String.raw`[\p{L}_][\p{L}\p{Nd}_]*`;
const PATTERNS = [
  ['number', /[+-]?\.?\d(?:[eE][+-]|[\w.])*/y],
  ['field', new RegExp(String.raw`\.${NAME}`, 'uy')],
  ['variable', /\$[\p{L}\p{Nd}_]*/uy],
  ['word', new RegExp(NAME, 'uy')],
  ['string', /"(?:[^"\\\n]|\\.)*"|`[^`]*`/y],
  ['character', /'(?:[^'\\\n]|\\.)*'/y],
  ['sign', /:=|[=|(),.]/y],
] as const;
const SPACE = /[ \t\r\n]*/y;
const OPEN = /\{\{(?:-[ \t\r\n])?/y;
const CLOSE = /\}\}|[ \t\r\n]+-\}\}/y;

export interface Token {
  kind: (typeof PATTERNS)[number][0] | 'text' | 'close' | 'eof';
  text: string;
  line: number;
  /** Space came before it, which tells `.A .B` from `.A.B`. */
  spaced: boolean;
}

/** Gives text tokens, and for each action its tokens and a `close`. Applies trim markers and drops comments. */
export function tokenize(source: string): Token[] {
  return new Lexer(source).run();
}

class Lexer {
  readonly #tokens: Token[] = [];
  #at = 0;
  #line = 1;
  readonly #source: string;

  constructor(source: string) {
    this.#source = source;
  }

  run(): Token[] {
    while (this.#at < this.#source.length) {
      this.#text();
      if (this.#take(OPEN) === undefined) break;
      const close = this.#source.startsWith('/*', this.#at) ? this.#comment() : this.#action();
      if (close !== '}}') this.#take(SPACE);
    }
    return this.#tokens;
  }

  #text(): void {
    const [source, line] = [this.#source, this.#line];
    const open = source.indexOf('{{', this.#at);
    const text = this.#advance(source.slice(this.#at, open === -1 ? undefined : open));
    let end = text.length;
    if (this.#peek(OPEN)?.includes('-')) while (end > 0 && ' \t\r\n'.includes(text.charAt(end - 1))) end--;
    if (end > 0) this.#tokens.push({ kind: 'text', text: text.slice(0, end), line, spaced: false });
  }

  #comment(): string {
    const end = this.#source.indexOf('*/', this.#at + 2);
    if (end === -1) throw new TemplateError(this.#line, 'a comment is never closed');
    this.#advance(this.#source.slice(this.#at, end + 2));
    const close = this.#take(CLOSE);
    if (close === undefined) throw new TemplateError(this.#line, 'a comment must end right before }}');
    return close;
  }

  #action(): string {
    const opened = this.#line;
    for (;;) {
      let close = this.#take(CLOSE);
      const spaced = close === undefined && this.#take(SPACE) !== '';
      close ??= this.#take(CLOSE);
      if (close !== undefined) {
        this.#tokens.push({ kind: 'close', text: '}}', line: this.#line, spaced });
        return close;
      }
      if (this.#at >= this.#source.length) throw new TemplateError(opened, '{{ is never closed');
      this.#tokens.push(this.#token(spaced));
    }
  }

  #token(spaced: boolean): Token {
    const line = this.#line;
    for (const [kind, pattern] of PATTERNS) {
      const text = this.#take(pattern);
      if (text !== undefined) return { kind, text, line, spaced };
    }
    const character = String.fromCodePoint(this.#source.codePointAt(this.#at) ?? 0);
    const unclosed = '"\'`'.includes(character);
    throw new TemplateError(line, unclosed ? 'a quote is never closed' : `unexpected ${excerpt(character)}`);
  }

  #peek(pattern: RegExp): string | undefined {
    pattern.lastIndex = this.#at;
    return pattern.exec(this.#source)?.[0];
  }

  #take(pattern: RegExp): string | undefined {
    const text = this.#peek(pattern);
    return text && this.#advance(text);
  }

  #advance(text: string): string {
    this.#at += text.length;
    for (let at = text.indexOf('\n'); at !== -1; at = text.indexOf('\n', at + 1)) this.#line++;
    return text;
  }
}
