import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

export const samplePath = (name: string) =>
  fileURLToPath(new URL(`../fixtures/input/${name}`, import.meta.url));
export const sample = (name: string) => readFileSync(samplePath(name));

/** The text as editors and shells on other systems save it. */
export function savedForms(text: string): Buffer[] {
  const utf16 = Buffer.from(`\ufeff${text}`, 'utf16le');
  return [
    `\ufeff${text}`,
    text.replaceAll('\n', '\r\n'),
    text.replaceAll('\n', '\r'),
    utf16,
    Buffer.from(utf16).swap16(),
  ].map((form) => Buffer.from(form));
}
