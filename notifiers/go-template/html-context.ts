import {
  escapeHtmlValue,
  escapeScript,
  escapeUnquotedAttribute,
  escapeUrlPart,
  normalizeUrl,
} from './escape.js';

/** What html/template prints in place of a value that is unsafe where it stands. */
const REFUSED = 'ZgotmplZ';
const URL_ATTRIBUTE = /^(?:href|action|formaction|background|cite|poster|data)$|src|ur[il]/;
const SAFE_SCHEME = /^(?:https?:|mailto:|[^:/]*(?:\/|$))/i;
const LONGEST_NAME = 32;

type State = 'text' | 'tagName' | 'tag' | 'attributeName' | 'beforeValue' | 'value' | 'comment' | 'rawText';

/** Follows the HTML that a template writes, so that each value is escaped for the place where it lands. */
export class HtmlContext {
  #state: State = 'text';
  #element = '';
  #attribute = '';
  /** What ends the attribute's value: its quote, or nothing when it has none. */
  #quote = '';
  #urlPart: 'start' | 'path' | 'query' = 'start';
  /** The last few characters, for finding the end of a comment or of a script. */
  #recent = '';

  /** Takes the template's own text, and escapes each `<` that opens no tag, lest a value make it one. */
  follow(html: string): string {
    return html.replace(/<(?![a-z!]|\/[a-z])|.[^<]*/gis, (piece) => {
      if (piece === '<' && this.#state === 'text') return '&lt;';
      for (const character of piece) this.#step(character);
      return piece;
    });
  }

  /** `escaper` is the function that the pipeline ended in. Its work is not repeated. */
  escape(text: string, escaper?: string): string {
    if (this.#state === 'text') return escaper === 'html' ? text : escapeHtmlValue(text);
    if (this.#state === 'comment') return '';
    if (this.#state === 'rawText') return this.#element === 'style' ? filterCss(text) : scriptValue(text);
    if (this.#state === 'beforeValue') this.#openValue('');
    if (this.#state !== 'value') return /^(?!on|style|href|src)[a-z\d]+$/i.test(text) ? text : REFUSED;
    const value = this.#attributeValue(text, escaper);
    if (!this.#quote) return escapeUnquotedAttribute(value) || REFUSED;
    return escaper === 'html' ? value : escapeHtmlValue(value);
  }

  #attributeValue(text: string, escaper?: string): string {
    if (this.#attribute === 'style') return filterCss(text);
    if (this.#attribute.startsWith('on')) return scriptValue(text);
    if (!URL_ATTRIBUTE.test(this.#attribute)) return text;
    if (this.#urlPart === 'query' && escaper !== 'urlquery') return escapeUrlPart(text);
    return this.#urlPart !== 'start' || SAFE_SCHEME.test(text) ? normalizeUrl(text) : `#${REFUSED}`;
  }

  #step(character: string): void {
    switch (this.#state) {
      case 'text':
        if (character === '<') this.#openTag();
        break;
      case 'tagName':
        this.#stepInTagName(character);
        break;
      case 'tag':
      case 'attributeName':
        this.#stepInTag(character);
        break;
      case 'beforeValue':
        if (character === '"' || character === "'") this.#openValue(character);
        else if (!isSpace(character)) {
          this.#openValue('');
          this.#stepInValue(character);
        }
        break;
      case 'value':
        this.#stepInValue(character);
        break;
      default:
        this.#recent = (this.#recent + character.toLowerCase()).slice(-LONGEST_NAME);
        if (this.#recent.endsWith(this.#state === 'comment' ? '-->' : `</${this.#element}`))
          this.#state = 'text';
    }
  }

  #openTag(): void {
    this.#state = 'tagName';
    this.#element = '';
    this.#recent = '';
  }

  #stepInTagName(character: string): void {
    if (isSpace(character) || character === '>') this.#stepInTag(character);
    else {
      this.#element = extend(this.#element, character);
      if (this.#element === '!--') this.#state = 'comment';
    }
  }

  #stepInTag(character: string): void {
    if (character === '>') this.#state = ['script', 'style'].includes(this.#element) ? 'rawText' : 'text';
    else if (character === '=') this.#state = 'beforeValue';
    else if (isSpace(character)) this.#state = 'tag';
    else {
      this.#attribute = extend(this.#state === 'tag' ? '' : this.#attribute, character);
      this.#state = 'attributeName';
    }
  }

  #openValue(quote: string): void {
    this.#state = 'value';
    this.#quote = quote;
    this.#urlPart = 'start';
  }

  #stepInValue(character: string): void {
    if (character === this.#quote) this.#state = 'tag';
    else if (!this.#quote && (isSpace(character) || character === '>')) this.#stepInTag(character);
    else if (character === '?' || character === '#') this.#urlPart = 'query';
    else if (this.#urlPart === 'start' && !isSpace(character)) this.#urlPart = 'path';
  }
}

function isSpace(character: string): boolean {
  return ' \t\n\f\r'.includes(character);
}

function extend(name: string, character: string): string {
  return name.length < LONGEST_NAME ? name + character.toLowerCase() : name;
}

function filterCss(text: string): string {
  return /[\0"'()/;@[\\\]`{}<>]|--|expression|mozbinding/i.test(text) ? REFUSED : text;
}

/** Mail readers run no scripts, so it is enough that the value can end neither a string nor the element. */
function scriptValue(text: string): string {
  return escapeScript(text).replace(/[`$(]/g, (character) => `\\u00${character.charCodeAt(0).toString(16)}`);
}
