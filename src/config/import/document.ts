import { messageOf, UserError } from '../../lib/errors.js';
import { decodeText } from '../../lib/json.js';
import { parseHcl } from './hcl.js';
import { faultAt } from './source.js';

export interface Document {
  syntax: 'JSON' | 'HCL' | 'YAML';
  value: unknown;
}

const COMMENTS = /^\s*(?:#|\/\/).*$/gm;
const HCL_START = /^(?:\/\*|(?:[\w.-]+|"[^"\n]*")(?:\s*[={]|[ \t]+"|[ \t]+[\w-]+[ \t]*\{))/;

/** Undoes what copying from a web page adds, and keeps every line in its place. */
function withoutPasteMarks(text: string): string {
  const unfenced = /^\s*```/.test(text) ? text.replace(/^```.*$/gm, '') : text;
  return unfenced.replace(/^[ \u00a0]*(?:[\w./-]+:\u00a0)?/gm, (start) => start.replaceAll('\u00a0', ' '));
}

/** Goes by content, since standard input has no extension and exports are saved under any. */
export async function parseDocument(bytes: Buffer, name: string): Promise<Document> {
  const text = withoutPasteMarks(decodeText(bytes).replace(/\r\n?/g, '\n'));
  const undecodable = text.search(/[\0\uFFFD]/);
  if (undecodable !== -1) throw faultAt(text, undecodable, 'not UTF-8 or UTF-16 text; save it as UTF-8');

  const content = text.replace(COMMENTS, '').trimStart();
  if (content === '') throw new UserError('the file is empty');
  if (/^[[{]/.test(content) && !/\.ya?ml$/i.test(name)) return { syntax: 'JSON', value: parseHcl(text) };
  if (HCL_START.test(content) || /\.hcl$/i.test(name)) return { syntax: 'HCL', value: parseHcl(text) };
  return { syntax: 'YAML', value: await parseYaml(text) };
}

async function parseYaml(text: string): Promise<unknown> {
  const yaml = await import('yaml');
  const document = yaml.parseDocument(text, { merge: true, prettyErrors: false });
  const [fault] = [...document.errors, ...document.warnings];
  if (fault) throw faultAt(text, fault.pos[0], `not valid YAML (${describeCode(fault.code)})`);

  yaml.visit(document, {
    Scalar(_, node) {
      // A password such as 007 or 1e5 must stay as it was written.
      if (typeof node.value === 'number' && String(node.value) !== node.source) node.value = node.source;
      const start = node.range?.[0] ?? 0;
      if (node.source === '' && node.value === null && /^ *#[^\s#]/.test(text.slice(start, start + 80))) {
        throw faultAt(text, start, 'a value that starts with # needs quotes, or YAML takes it for a comment');
      }
    },
  });
  try {
    const value: unknown = document.toJS();
    // An anchor may refer to itself, which JSON refuses.
    return JSON.parse(JSON.stringify(value));
  } catch (error) {
    throw new UserError(`not valid YAML (${messageOf(error).split(/[:\n]/)[0]})`);
  }
}

/** The library's own messages may quote a value. */
function describeCode(code: string): string {
  if (code === 'BLOCK_AS_IMPLICIT_KEY') return 'bad indentation, or a value that holds ": " and needs quotes';
  if (code === 'MISSING_CHAR') return 'a quote, bracket, colon or space is missing';
  if (code === 'TAG_RESOLVE_FAILED') return 'a value that starts with ! needs quotes';
  return code.toLowerCase().replaceAll('_', ' ');
}
