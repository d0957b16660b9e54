/**
 * Reads HCL version 1, which Consul and consul-alerting use, and JSON, which it includes. A block becomes
 * an object, with one more level for each label, and repeated blocks become a list.
 */
import { isRecord } from '../../lib/json.js';
import { LIMITS } from '../../lib/limits.js';
import { faultAt } from './source.js';

const BLANK = /(?:\s+|#.*|\/\/.*|\/\*[^]*?\*\/)*/y;
const WORD = /[\p{L}\p{N}_][\p{L}\p{N}_.-]*/uy;
const STRING = /"[^"\\\n]*(?:\\.[^"\\\n]*)*"/y;
/** Inside `${...}`, HCL lets quotes stand unescaped. */
const INTERPOLATED_STRING = /"(?:[^"\\\n$]|\\.|\$\{(?:[^{}\n]|\{[^{}\n]{0,200}\}){0,1000}\}|\$(?!\{))*"/y;
const NUMBER = /-?(?:0x[\da-f]+|\d+(?:\.\d+)?(?:e[+-]?\d+)?)(?![\w.])/iy;
const KEYWORD = /(?:true|false|null)\b/iy;
const HEREDOC = /<<-?\w+[ \t]*\n/y;
const ESCAPE = /\\(?:u[\da-fA-F]{4}|U00(?:0[\da-fA-F]|10)[\da-fA-F]{4}|.)/g;
const ESCAPED: Record<string, string> = { n: '\n', r: '\r', t: '\t', b: '\b', f: '\f' };

export function parseHcl(text: string): unknown {
  return new Parser(text).document();
}

class Parser {
  #at = 0;
  #depth = 0;
  #isJson = false;
  readonly #text: string;

  constructor(text: string) {
    this.#text = text;
  }

  document(): unknown {
    const first = this.#peek();
    if (first !== '{' && first !== '[') return this.#body(undefined);
    this.#isJson = true;
    const value = this.#value();
    if (this.#peek() !== undefined) this.#fail('unexpected text after the end of the document');
    return value;
  }

  #body(opened: number | undefined): Record<string, unknown> {
    const fields = new Map<string, unknown>();
    const repeated = new Map<string, unknown[]>();
    while (opened === undefined ? this.#peek() !== undefined : !this.#closes('}', opened)) {
      const start = this.#at;
      const name = this.#name() ?? this.#fail('expected a name');
      const value = this.#skip('=') || this.#skip(':') ? this.#value() : this.#block(name);
      if (!fields.has(name)) fields.set(name, value);
      else {
        const known = repeated.get(name);
        const blocks = known ?? [];
        for (const block of (known ? [value] : [fields.get(name), value]).flat()) {
          blocks.push(isRecord(block) ? block : this.#fail(`"${name}" is set twice`, start));
        }
        repeated.set(name, blocks);
        fields.set(name, blocks);
      }
      this.#skip(',');
    }
    return Object.fromEntries(fields);
  }

  #block(name: string): unknown {
    if (this.#peek() === '{') return this.#value();
    const label = this.#name() ?? this.#fail(`expected "=", ":" or "{" after "${name}"`);
    return this.#nested(() => ({ [label]: this.#block(name) }));
  }

  #list(opened: number): unknown[] {
    const items: unknown[] = [];
    while (!this.#closes(']', opened)) {
      items.push(this.#value());
      if (this.#skip(',') || this.#peek() === ']' || this.#peek() === undefined) continue;
      this.#fail('expected "," or "]"');
    }
    return items;
  }

  #value(): unknown {
    const first = this.#peek();
    if (first === '{') return this.#nested(() => this.#body(this.#at++));
    if (first === '[') return this.#nested(() => this.#list(this.#at++));
    if (first === '"') return this.#string();
    const number = this.#take(NUMBER);
    // A number that would not be written back the same, such as a long ID, stays text.
    if (number) return String(Number(number)) === number ? Number(number) : number;
    const keyword = this.#take(KEYWORD)?.toLowerCase();
    if (keyword) return keyword === 'null' ? null : keyword === 'true';
    const opening = this.#take(HEREDOC);
    return opening ? this.#heredoc(opening) : this.#fail('expected a value; text goes in double quotes');
  }

  #name(): string | undefined {
    return this.#peek() === '"' ? this.#string() : this.#take(WORD);
  }

  #string(): string {
    const interpolated = this.#isJson ? undefined : this.#take(INTERPOLATED_STRING);
    const quoted = interpolated ?? this.#take(STRING) ?? this.#fail('the quotes are not closed');
    return quoted.slice(1, -1).replace(ESCAPE, (escape) => {
      if (escape.length > 2) return String.fromCodePoint(parseInt(escape.slice(2), 16));
      const letter = escape.slice(1);
      if ('"\\/'.includes(letter)) return letter;
      return ESCAPED[letter] ?? this.#fail('unknown escape in quotes; write a backslash as \\\\');
    });
  }

  #heredoc(opening: string): string {
    const marker = opening.replace(/\W/g, '');
    const rest = this.#text.slice(this.#at);
    const end = new RegExp(`^([ \\t]*)${marker}[ \\t]*$`, 'm').exec(rest);
    if (!end) return this.#fail(`no line ends the text that <<${marker} opens`, this.#at - 1);
    this.#at += end.index + end[0].length;
    const content = rest.slice(0, end.index);
    return opening.startsWith('<<-') ? content.replace(new RegExp(`^${end[1]}`, 'gm'), '') : content;
  }

  #nested<T>(read: () => T): T {
    if (++this.#depth > LIMITS.nesting) this.#fail(`nested deeper than ${LIMITS.nesting} levels`);
    const value = read();
    this.#depth--;
    return value;
  }

  #closes(bracket: string, opened: number): boolean {
    if (this.#peek() === undefined) this.#fail(`this "${this.#text[opened]}" is never closed`, opened);
    return this.#skip(bracket);
  }

  /** Moves past space and comments, and gives the next character. */
  #peek(): string | undefined {
    this.#take(BLANK);
    return this.#text[this.#at];
  }

  #skip(character: string): boolean {
    const found = this.#peek() === character;
    if (found) this.#at++;
    return found;
  }

  #take(pattern: RegExp): string | undefined {
    pattern.lastIndex = this.#at;
    const found = pattern.exec(this.#text)?.[0];
    this.#at += found?.length ?? 0;
    return found;
  }

  #fail(cause: string, at = this.#at): never {
    const curly = /[“”‘’]/.test(this.#text[at] ?? '');
    throw faultAt(this.#text, at, curly ? 'curly quotes; use straight double quotes' : cause);
  }
}
