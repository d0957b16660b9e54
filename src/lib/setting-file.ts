import { readFileSync, statSync } from 'node:fs';
import { messageOf, UserError } from './errors.js';
import { decodeText } from './json.js';
import { describeSize, LIMITS } from './limits.js';

/** Reads a file that a setting names. A pipe or a device would block the process, so it is refused. */
export function readSettingFile(path: string): string {
  try {
    const stats = statSync(path);
    if (!stats.isFile()) throw new Error('not a regular file');
    if (stats.size > LIMITS.valueBytes) throw new Error(`larger than ${describeSize(LIMITS.valueBytes)}`);
    const text = decodeText(readFileSync(path));
    if (text.includes('\ufffd')) throw new Error('it is not UTF-8 or UTF-16 text; save it as UTF-8');
    return text.replace(/\r\n?/g, '\n');
  } catch (error) {
    throw new UserError(`cannot read ${path}: ${messageOf(error).replace(/^E[A-Z]+: ([^,]+),.*/s, '$1')}`);
  }
}
