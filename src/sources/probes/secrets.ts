import { readFile } from 'node:fs/promises';
import { SECRET_REFERENCE } from './definition.js';

/** Hiding `1` or `on` wherever it occurs would garble the output, and protect nothing. */
const SHORTEST_SECRET = 4;

export function holdsSecretReference(text: string): boolean {
  return text.search(SECRET_REFERENCE) !== -1;
}

/** The secrets of one run. A server may send them back, so they are struck from the output. */
export class Secrets {
  private readonly known = new Set<string>();

  add(...secrets: string[]): void {
    for (const secret of secrets.filter(({ length }) => length >= SHORTEST_SECRET)) {
      const inForm = new URLSearchParams({ '': secret }).toString().slice(1);
      const inJson = JSON.stringify(secret).slice(1, -1);
      this.known.add(secret).add(inForm).add(inForm.replaceAll('+', '%20')).add(inJson);
    }
  }

  /** Fills in each `${env:NAME}` and `${file:PATH}`. */
  async resolve(text: string): Promise<string> {
    const values = await Promise.all((text.match(SECRET_REFERENCE) ?? []).map(lookUp));
    this.add(...values);
    return text.replace(SECRET_REFERENCE, () => values.shift() ?? '');
  }

  hideIn(text: string): string {
    const longestFirst = [...this.known].sort((a, b) => b.length - a.length);
    return longestFirst.reduce((hidden, secret) => hidden.replaceAll(secret, '[redacted]'), text);
  }
}

async function lookUp(reference: string): Promise<string> {
  const name = reference.slice(reference.indexOf(':') + 1, -1);
  const value = reference.startsWith('${env:') ? process.env[name] : await readFile(name, 'utf8');
  if (!value?.trim()) throw new Error(`${reference} is not set`);
  return value.trim();
}
