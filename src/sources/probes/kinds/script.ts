import { runCommand } from '../../../lib/command.js';
import { formatDuration, SECOND } from '../../../lib/duration.js';
import type { Command, Probe } from '../definition.js';
import { resultOf } from '../result.js';
import { CAPTURE_BYTES, type Checker } from './kind.js';
import { commandResult } from './verdict.js';

export function scriptChecker({ command, timeoutMs }: Probe<'script'>): Checker {
  return commandChecker('Script', command, timeoutMs);
}

export function commandChecker(
  subject: string,
  [command, ...args]: Command,
  timeoutMs: number,
  input?: Buffer,
): Checker {
  return {
    subject,
    graceMs: SECOND,
    async check({ signal }) {
      const ended = await runCommand({
        command,
        args,
        input,
        timeoutMs,
        signal,
        maxOutputBytes: CAPTURE_BYTES,
      });
      if (ended.code !== null) return commandResult(ended.code, ended.output);
      const cause = ended.timedOut
        ? `timed out after ${formatDuration(timeoutMs)}`
        : `killed by ${ended.signal}`;
      return resultOf('critical', cause, ended.output.trimEnd(), subject);
    },
  };
}
