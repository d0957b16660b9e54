/** Go's template language, so that templates written for consul-alerts work unchanged. */
import { evaluate } from './evaluator.js';
import { parse } from './parser.js';

export { goMessage, goTemplateData } from './data.js';

export interface GoTemplate {
  /** `html` escapes values as html/template does. Throws a UserError that names the fault and its line. */
  render(data: unknown, escape: 'text' | 'html'): string;
}

/** Throws a UserError that names the construct at fault and its line. */
export function compileGoTemplate(source: string): GoTemplate {
  const program = parse(source);
  return { render: (data, escape) => evaluate(program, data, escape) };
}
