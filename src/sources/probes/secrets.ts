import { redactor, resolveSecret } from '../../lib/secrets.js';

/** The secrets of one run. A server may send them back, so they are struck from the output. */
export class Secrets {
  readonly #known: string[] = [];

  add(...secrets: string[]): void {
    this.#known.push(...secrets);
  }

  resolve(text: string): string {
    return resolveSecret(text, (secret) => this.add(secret));
  }

  hideIn(text: string): string {
    return redactor(this.#known)(text);
  }
}
