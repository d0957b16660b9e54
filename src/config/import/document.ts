import { UserError } from '../../lib/errors.js';
import { decodeText } from '../../lib/json.js';
import { parseHcl } from './hcl.js';
import { faultAt } from './source.js';

export interface Document {
  syntax: 'JSON' | 'HCL' | 'YAML';
  value: unknown;
  warnings?: string[];
}

const COMMENTS = /^[ \t]*(?:#|\/\/).*$/gm;
const VARIABLE = /^(?:export +\w+|[A-Z][A-Z\d]*_[A-Z\d_]+)=/;
const TABLE_HEADING = /^\[\[?[a-z][\w."/-]*\]\]?[ \t]*$/im;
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
  if (VARIABLE.test(content)) {
    throw new UserError(
      'this is a .env file, which cannot be imported; put its TOCSIN_ variables in the environment of tocsin start, and write configuration in YAML, JSON or HCL',
    );
  }
  try {
    if (/^[[{]/.test(content) && !/\.ya?ml$/i.test(name)) return { syntax: 'JSON', value: parseHcl(text) };
    if (HCL_START.test(content) || /\.hcl$/i.test(name)) return { syntax: 'HCL', value: parseHcl(text) };
    return { syntax: 'YAML', ...(await import('./yaml.js')).parseYaml(text) };
  } catch (error) {
    if (!TABLE_HEADING.test(content) && !/\.(?:toml|ini)$/i.test(name)) throw error;
    throw new UserError('this is TOML or INI, which cannot be imported; write it in YAML, JSON or HCL');
  }
}
