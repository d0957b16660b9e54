/** Reads `a=1&b=2`. It goes by the content, because curl declares a form whatever it sends. */
import { UserError } from '../lib/errors.js';
import { isRecord, parseJson } from '../lib/json.js';
import { decodeWithLatin1, isLegacyText } from '../lib/legacy-text.js';
import { describeSize, LIMITS } from '../lib/limits.js';

const MOST_FIELDS = 1000;

export function isForm(bytes: Buffer): boolean {
  return /^[a-z][\w.%[\]-]*=/i.test(bytes.toString('latin1', 0, 200));
}

/** A repeated name gives a list, and `labels.team` or `labels[team]` a map. `payload` alone holds JSON. */
export function readForm(bytes: Buffer): { body: unknown; isLegacy: boolean } {
  const pairs =
    bytes.length > LIMITS.bodyBytes ? undefined : bytes.toString('latin1').split('&').filter(Boolean);
  if (!pairs || pairs.length > MOST_FIELDS)
    throw new UserError(
      `a form may take ${describeSize(LIMITS.bodyBytes)} and ${MOST_FIELDS} fields; send JSON`,
      413,
    );
  let isLegacy = false;
  const decode = (text: string) => {
    const unescaped = text
      .replaceAll('+', ' ')
      .replace(/%([\da-f]{2})/gi, (_, hex: string) => String.fromCharCode(parseInt(hex, 16)));
    const raw = Buffer.from(unescaped, 'latin1');
    isLegacy ||= isLegacyText(raw);
    return decodeWithLatin1(raw);
  };
  const fields = new Map<string, unknown>();
  for (const pair of pairs) {
    const [written = '', ...rest] = pair.split('=');
    const [name = '', inner] = decode(written)
      .replace(/\]$/, '')
      .split(/[.[](.*)/s);
    const [value, before] = [decode(rest.join('=')), fields.get(name)];
    if (inner) fields.set(name, { ...(isRecord(before) && before), [inner]: value });
    else fields.set(name, before === undefined ? value : [before, value].flat());
  }
  const payload = fields.size === 1 && fields.get('payload');
  const body =
    typeof payload === 'string' ? parseJson(payload, "the form's payload") : Object.fromEntries(fields);
  return { body, isLegacy };
}
