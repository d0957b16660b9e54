import { UserError } from './errors.js';
import { isRecord } from './json.js';
import { readSettingFile } from './setting-file.js';

/** `${env:NAME}` or `${file:PATH}`. */
export const SECRET_REFERENCE = /\$\{(env|file):([^}]{1,4096})\}/g;

export const HIDDEN = '[hidden]';
/** Hiding shorter text would garble every message, and so give the text away. */
const SHORTEST_SECRET = 4;
const SHORTEST_PATH_SECRET = 8;

export function hasReference(value: unknown): boolean {
  return stringsIn(value).some((text) => text.search(SECRET_REFERENCE) !== -1);
}

/** Whether text is a reference and nothing else, so that it is safe to show. */
export function isOnlyReference(text: string): boolean {
  return text.match(SECRET_REFERENCE)?.[0] === text.trim();
}

/** Replaces each `${env:NAME}` and `${file:PATH}` in the text. Throws a UserError if one cannot be read. */
export function resolveSecret(text: string, onSecret?: (secret: string) => void): string {
  return text.replace(SECRET_REFERENCE, (_, kind: string, name: string) => {
    const secret = (kind === 'env' ? readVariable(name.trim()) : readSettingFile(name.trim())).trim();
    if (!secret) throw new UserError(`${kind === 'env' ? 'the variable' : 'the file'} ${name} is empty`);
    onSecret?.(secret);
    return secret;
  });
}

/** How shells, Windows and template engines refer to a variable. */
const OTHER_REFERENCE =
  /\$\{|^\{env:|^\$[A-Z][A-Z\d]*(?:_[A-Z\d]+)+$|^\$[A-Z]{2,}$|^\$env:|^%[A-Za-z_]\w+%$|^\$\(.*\)$|^\{\{.*\}\}$/s;

/** Says so if the text holds what only looks like a reference, and would be taken literally. */
export function falseReference(text: string): string | undefined {
  return OTHER_REFERENCE.test(text.replace(SECRET_REFERENCE, '-').trim())
    ? 'it looks like a reference, but only ${env:NAME} and ${file:PATH} are resolved'
    : undefined;
}

/** For a flag's value. One that only looks like a reference is refused, lest a guessable text become a token. */
export function resolveFlag(text: string): string {
  const fault = falseReference(text);
  if (fault) throw new UserError(fault);
  return resolveSecret(text);
}

const QUERY_PARAMETER = /([?&])([^=&#?\s]{0,100})=([^&#\s]+)/g;
const SECRET_PARAMETER = /token|key|secret|pass|pwd|auth|sig|credential|code|session|jwt/i;
const SHORTEST_QUERY_SECRET = 16;

/** Replaces each value in a URL's query whose name or length suggests a secret. */
export function replaceQuerySecrets(url: string, replace: (value: string, name: string) => string): string {
  if (!/^\s*(?:\w+:\/\/|\$\{)/.test(url)) return url;
  return url.replace(QUERY_PARAMETER, (whole, joint: string, name: string, value: string) => {
    const isSecret = SECRET_PARAMETER.test(name) || value.length >= SHORTEST_QUERY_SECRET;
    return isSecret && !isOnlyReference(value) ? `${joint}${name}=${replace(value, name)}` : whole;
  });
}

function readVariable(name: string): string {
  const value = process.env[name];
  if (typeof value !== 'string') throw new UserError(`the variable ${name} is not set`);
  return value;
}

export function stringsIn(value: unknown): string[] {
  if (typeof value === 'string') return [value];
  return Array.isArray(value) || isRecord(value) ? Object.values(value).flatMap(stringsIn) : [];
}

/** Gives a function that hides these secrets, their telling parts, and the encodings in which they get echoed. */
export function redactor(secrets: readonly string[]): (text: string) => string {
  const forms = [...new Set(secrets.flatMap(partsOf).flatMap(encodingsOf))].sort(
    (a, b) => b.length - a.length,
  );
  return (text) => forms.reduce((rest, form) => rest.replaceAll(form, HIDDEN), text);
}

function partsOf(secret: string): string[] {
  const parts = /^https?:\/\//i.test(secret) && URL.canParse(secret) ? urlSecrets(new URL(secret)) : [secret];
  const credentials = /^\w+ (\S+)$/.exec(secret)?.[1] ?? '';
  return [...parts, credentials].filter((part) => part.length >= SHORTEST_SECRET);
}

/** The host stays visible, since an error is of little use without it. */
function urlSecrets({ pathname, search, searchParams, username, password }: URL): string[] {
  const pieces = [...pathname.split('/'), ...searchParams.values()];
  const telling = pieces.filter((piece) => piece.length >= SHORTEST_PATH_SECRET);
  const parts = [(pathname + search).slice(1), pathname.slice(1), password || username, ...telling];
  return [...parts, ...parts.map(percentDecode)];
}

export function percentDecode(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

function encodingsOf(secret: string): string[] {
  const bytes = Buffer.from(secret);
  const inJson = JSON.stringify(secret).slice(1, -1);
  const inForm = new URLSearchParams({ s: secret }).toString().slice(2);
  const inUrl = encodeURIComponent(bytes.toString());
  return [secret, inJson, inJson.replaceAll('/', '\\/'), inUrl, inForm, bytes.toString('base64')];
}
