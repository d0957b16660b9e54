/** Go's notation for strings, characters and numbers. */

const SHORT_ESCAPES = new Map(
  Object.entries({ a: '\x07', b: '\b', f: '\f', n: '\n', r: '\r', t: '\t', v: '\v', '\\': '\\' }),
);
const ESCAPE_LETTERS = new Map([...SHORT_ESCAPES].map(([letter, character]) => [character, letter]));
const PIECE = /[^\\]+|\\(?:x[\da-fA-F]{2}|u[\da-fA-F]{4}|U[\da-fA-F]{8}|[0-3][0-7]{2}|.)/gsu;
export const LAST_CODE_POINT = 0x10ffff;

/** The text of a quoted literal, or `undefined` if one of its escapes is malformed. */
export function unquote(literal: string): string | undefined {
  const quote = literal.charAt(0);
  const body = literal.slice(1, -1);
  if (quote === '`') return body.replaceAll('\r', '');
  const pieces = (body.match(PIECE) ?? []).map((piece) => bytesOf(piece, quote));
  return pieces.every((piece) => piece !== undefined) ? Buffer.concat(pieces).toString() : undefined;
}

/** Bytes, because `\xc3\xa9` spells one character. */
function bytesOf(piece: string, quote: string): Buffer | undefined {
  if (!piece.startsWith('\\')) return Buffer.from(piece);
  const letter = piece.charAt(1);
  if (piece.length < 4) {
    const character = letter === quote ? quote : SHORT_ESCAPES.get(letter);
    return character === undefined ? undefined : Buffer.from(character);
  }
  if (/\d/.test(letter)) return Buffer.of(parseInt(piece.slice(1), 8));
  const code = parseInt(piece.slice(2), 16);
  if (letter === 'x') return Buffer.of(code);
  return code <= LAST_CODE_POINT ? Buffer.from(String.fromCodePoint(code)) : undefined;
}

/** As `%q` prints text. */
export function quote(text: string, mark = '"', asciiOnly = false): string {
  const special = asciiOnly ? /["'\\]|[^ -~]/gu : /["'\\]|[^\p{L}\p{M}\p{N}\p{P}\p{S} ]/gu;
  const body = text.replace(special, (character) => {
    if (character === '"' || character === "'") return character === mark ? `\\${mark}` : character;
    const letter = ESCAPE_LETTERS.get(character);
    if (letter) return `\\${letter}`;
    const code = character.codePointAt(0) ?? 0;
    const [prefix, width] = code < 0x80 ? ['x', 2] : code < 0x10000 ? ['u', 4] : ['U', 8];
    return `\\${prefix}${code.toString(16).padStart(width, '0')}`;
  });
  return mark + body + mark;
}

const INTEGER = /^(?:0x[\da-f]+|0o[0-7]+|0b[01]+|0|[1-9]\d*)$/i;
const FLOAT = /^(?:\d+\.\d*|\.\d+|\d+(?=e))(?:e[+-]?\d+)?$/i;
const LONGEST_NUMBER = 80;

/** Integers are bigints and floats are numbers, here and throughout the evaluator. */
export function parseNumber(literal: string): bigint | number | undefined {
  if (literal.length > LONGEST_NUMBER) return undefined;
  const digits = literal
    .replace(/^[+-]/, '')
    .replaceAll('_', '')
    .replace(/^0(?=\d+$)/, '0o');
  const negative = literal.startsWith('-');
  if (INTEGER.test(digits)) {
    const value = negative ? -BigInt(digits) : BigInt(digits);
    return value === BigInt.asIntN(64, value) ? value : undefined;
  }
  const value = FLOAT.test(digits) ? Number(digits) : NaN;
  if (!Number.isFinite(value)) return undefined;
  return negative ? -value : value;
}
