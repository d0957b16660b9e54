/** Reads what a command or a module says about its subject. */
import { parseStatus, worstStatus } from '../../../model/check.js';
import { isRecord, parseJson } from '../../../lib/json.js';
import type { Result } from '../result.js';

/** `{status, message}`, if that is what the value is. */
export function readVerdict(value: unknown): Result | undefined {
  if (!isRecord(value) || typeof value.status !== 'string') return undefined;
  const status = parseStatus(value.status);
  const message = value.message ?? value.output ?? '';
  return status && { status, output: typeof message === 'string' ? message : JSON.stringify(message) };
}

/** Nagios exit codes. A JSON verdict can make the status worse, but cannot excuse a failed exit. */
export function commandResult(code: number, output: string): Result {
  const status = code === 0 ? 'passing' : code === 1 ? 'warning' : 'critical';
  const verdict = printedVerdict(output);
  if (verdict)
    return { status: worstStatus([status, verdict.status]), output: verdict.output || output.trim() };
  return {
    status,
    output: output.replace(/^\s*\n/, '').trimEnd() || (code === 0 ? '' : `exit code ${code}`),
  };
}

/** The verdict is the whole output or, where standard error has added to it, one line. */
function printedVerdict(output: string): Result | undefined {
  const candidates = [output, ...output.split('\n').reverse()].map((text) => text.trim());
  for (const text of candidates.filter((candidate) => candidate.startsWith('{'))) {
    try {
      const value = parseJson(text, 'the output');
      const verdict = readVerdict(value);
      if (verdict) return verdict;
    } catch {
      continue;
    }
  }
  return undefined;
}
