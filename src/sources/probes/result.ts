import { severity, type Status } from '../../model/check.js';

export interface Result {
  status: Status;
  /** Its first line is the verdict. */
  output: string;
  /** How long the target took to answer. A run that got no answer has none. */
  responseMs?: number;
}

const VERDICT_SHOWN = 200;

export const verdictOf = (output = '') => output.slice(0, VERDICT_SHOWN).split('\n', 1).join().toWellFormed();

export function critical(output: string): Result {
  return { status: 'critical', output };
}

/** The verdict, and under it what was asked and what came back. */
export function resultOf(status: Status, verdict: string, ...details: (string | undefined)[]): Result {
  return { status, output: [verdict, ...details].filter(Boolean).join('\n') };
}

/** Adds a fault to a result. The worse of the two gives the verdict. */
export function withFault(result: Result, fault: Result | undefined): Result {
  if (!fault) return result;
  if (severity(fault.status) > severity(result.status))
    return { ...result, status: fault.status, output: `${fault.output}\n${result.output}`.trimEnd() };
  const [verdict, ...details] = result.output.split('\n');
  return { ...result, output: [verdict, fault.output, ...details].join('\n').trim() };
}
