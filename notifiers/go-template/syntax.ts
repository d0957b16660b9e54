/** The tree that the parser builds and the evaluator walks. */

export type Term =
  | { kind: 'constant'; value: unknown }
  | { kind: 'dot' }
  | { kind: 'variable'; name: string }
  | { kind: 'function'; name: string }
  | { kind: 'group'; pipeline: Pipeline };

/** A term and the fields or methods chained to it, as in `$check.Timestamp.Unix`. */
export interface Operand {
  term: Term;
  fields: string[];
}

export interface Command {
  head: Operand;
  args: Operand[];
}

export interface Pipeline {
  line: number;
  variables: string[];
  /** `=` and not `:=`. */
  assigns: boolean;
  commands: Command[];
}

export interface Branch {
  kind: 'if' | 'with' | 'range';
  pipeline: Pipeline;
  body: Statement[];
  otherwise: Statement[];
}

export type Statement =
  | Branch
  | { kind: 'text'; text: string }
  | { kind: 'action'; pipeline: Pipeline }
  | { kind: 'template'; name: string; pipeline?: Pipeline }
  | { kind: 'break' | 'continue' };

export interface Program {
  main: Statement[];
  templates: ReadonlyMap<string, Statement[]>;
}
