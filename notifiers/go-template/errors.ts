import { UserError } from '../../src/lib/errors.js';

export class TemplateError extends UserError {
  constructor(line: number, problem: string) {
    super(`Go template, line ${line}: ${problem}`);
  }
}

/** A fault found in a function or a method. The evaluator adds the line. */
export class ValueError extends Error {}

/** Quotes a piece of the template for an error message. */
export function excerpt(source: string): string {
  return JSON.stringify(source.length > 40 ? `${source.slice(0, 40)}…` : source);
}
