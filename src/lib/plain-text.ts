/** Takes out of text what a terminal, an editor or a copy from a web page put into it. */

/* eslint-disable no-control-regex -- These expressions exist to find control characters. */
const TERMINAL_CODE =
  /(?:\x1b\[|\x9b)[0-?]{0,64}[ -/]{0,4}[@-~]|\x1b\][^\x07\x1b\n]{0,2048}(?:\x07|\x1b\\)|\x1b[()][0-~]|\x1b[0-~]/g;
const CONTROL = /[\x00-\x08\x0b-\x1f\x7f-\x9f]/g;
/* eslint-enable no-control-regex */
const REVERSING_MARK = /[\u202a-\u202e\u2066-\u2069]/g;
const PADDING = /[\s\0\u200b\u200e\u200f\u2060]/;
const CLEAN_ASCII = /^(?! )[ -~]*$/;

/** Without colour codes, and without the marks that make the text after them run backwards. */
export function withoutTerminalCodes(text: string): string {
  return text.replace(TERMINAL_CODE, '').replace(REVERSING_MARK, '');
}

/** For people to read: with Unix line ends, and without colour codes or other controls. */
export function plainText(text: string): string {
  return withoutTerminalCodes(text)
    .replace(/\r{1,4}\n|\r/g, '\n')
    .replace(CONTROL, '');
}

/** The one reader of names: two that differ only in unseen padding, or in how an accent is encoded, are one. */
export function cleanName(name: string): string {
  if (CLEAN_ASCII.test(name) && !name.endsWith(' ')) return name;
  let [start, end] = [0, name.length];
  while (start < end && PADDING.test(name.charAt(start))) start++;
  while (end > start && PADDING.test(name.charAt(end - 1))) end--;
  return name.slice(start, end).normalize();
}
